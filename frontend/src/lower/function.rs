//! Functions, lambdas and generators.

use super::bindings::Bindings;
use super::context::{Binding, Context, Lowered, Lowerer, ScopeKind};
use super::dialect::HANDLER;
use super::paper::names_outside_queries;
use super::syntax::docstring;
use crate::tree::{ClassId, Expr, Kind, VarId};
use crate::unit::Function;
use davm_bytecode::library::helper;
use davm_bytecode::{Constant, FunctionId, MAX_OPERANDS};
use ruff_python_ast as py;
use ruff_text_size::Ranged;

impl<'a> Lowerer<'_, 'a> {
    /// Makes a function. `lower` runs in its context and scope, and gives its body.
    pub(super) fn new_function(
        &mut self,
        name: &str,
        lower: impl FnOnce(&mut Self) -> Lowered<Expr<'a>>,
    ) -> Lowered<FunctionId> {
        let is_global = self.scopes.last().is_some_and(|scope| scope.names.get(name) == Some(&Binding::Global));
        let prefix = if is_global { "" } else { &self.context.prefix };
        let (function, name) = (FunctionId(self.unit.functions.len() as u32), format!("{prefix}{name}"));
        let inner = Context {
            function,
            prefix: format!("{name}.<locals>."),
            in_loop: false,
            in_await_branch: false,
            exception: None,
            query_bindings: Vec::new(),
            query_depth: 0,
            has_prepared_namespace: false,
            ..self.context.clone()
        };
        self.unit.functions.push(Function { name, span: self.span, ..Default::default() });
        let outer = std::mem::replace(&mut self.context, inner);
        self.push_scope(ScopeKind::Function);
        let body = lower(self)?;
        let (variables, class) = (self.pop_scope(), self.context.process);
        let mut captures = std::mem::take(&mut self.this_function().captures);
        captures.sort_by_key(|variable| &self.unit.variables[variable.0].name);
        let lowered = self.this_function();
        lowered.captures = captures;
        lowered.locals = variables.into_iter().filter(|variable| !lowered.parameters.contains(variable)).collect();
        (lowered.body, lowered.class) = (Some(body), class);
        self.context = outer;
        Ok(function)
    }

    pub(super) fn this_function(&mut self) -> &mut Function<'a> {
        &mut self.unit.functions[self.context.function.index()]
    }

    /// Adds a positional parameter.
    pub(super) fn add_parameter(&mut self, variable: VarId) {
        let name = self.unit.name(&self.unit.variables[variable.0].name);
        let function = self.this_function();
        function.parameters.push(variable);
        function.signature.names.push(name);
        function.signature.positional += 1;
    }

    /// Declares the parameters in the order of their registers, after any that the function has already.
    pub(super) fn declare_parameters(&mut self, parameters: &py::Parameters, skipped: usize) -> Lowered<()> {
        if parameters.len() >= MAX_OPERANDS {
            return self.fail(parameters, format!("a function may have at most {} parameters", MAX_OPERANDS - 1));
        }
        let named = parameters.iter_non_variadic_params().map(|it| &it.parameter).skip(skipped);
        let variadic = [&parameters.vararg, &parameters.kwarg].into_iter().flatten().map(|it| &**it);
        for parameter in named.chain(variadic) {
            let variable = self.declare_initialized(&parameter.name);
            if self.this_function().parameters.contains(&variable) {
                return self.fail(parameter, format!("duplicate parameter '{}'", parameter.name));
            }
            self.add_parameter(variable);
        }
        let signature = &mut self.this_function().signature;
        (signature.star_args, signature.star_keywords) = (parameters.vararg.is_some(), parameters.kwarg.is_some());
        signature
            .names
            .truncate(signature.names.len() - usize::from(signature.star_args) - usize::from(signature.star_keywords));
        signature.positional = (signature.names.len() - parameters.kwonlyargs.len()) as u16;
        if !parameters.posonlyargs.is_empty() {
            signature.positional_only = signature.positional - parameters.args.len() as u16;
        }
        Ok(())
    }

    /// The function as a value.
    pub(super) fn closure(&mut self, function: FunctionId, parameters: Option<&py::Parameters>) -> Lowered<Expr<'a>> {
        let unbound = self.constant(Constant::Unbound);
        let mut defaults = Vec::new();
        for parameter in parameters.iter().flat_map(|parameters| parameters.iter_non_variadic_params()) {
            if parameter.default.is_some() || !defaults.is_empty() {
                defaults.push(parameter.default().map_or(Ok(unbound), |default| self.expr(default))?);
            }
        }
        let required = vec![unbound; self.unit.function(function).signature.names.len().saturating_sub(defaults.len())];
        let defaults = if defaults.is_empty() { self.none() } else { self.tuple(&[required, defaults].concat()) };
        Ok(self.node(Kind::Closure(function, defaults)))
    }

    /// Declares what a function's statements bind.
    pub(super) fn declare_body(&mut self, body: &[py::Stmt]) -> Lowered<()> {
        self.this_function().doc = docstring(body).map(String::from);
        if self.is_paper() || self.is_distalgo && self.linker.prescan.is_pydistalgo_1_0 {
            self.context.plain_reads = names_outside_queries(body).into();
        }
        self.declare_all(&Bindings::of_body(body, self.is_distalgo))
    }

    pub(super) fn decorated(&mut self, decorators: &[py::Decorator], value: Expr<'a>) -> Lowered<Expr<'a>> {
        decorators.iter().try_rfold(value, |value, decorator| {
            let callee = self.expr(&decorator.expression)?;
            Ok(self.at(decorator, |this| this.call(callee, &[value])))
        })
    }

    pub(super) fn function_definition(&mut self, definition: &py::StmtFunctionDef) -> Lowered<Expr<'a>> {
        if let Some(class) = self.process_class_being_defined() {
            return self.process_member(class, definition);
        } else if &definition.name == HANDLER {
            return self.inline_handler(definition);
        }
        if &definition.name == "__del__" && !self.is_library {
            let advice = "release what the object holds in a with or finally block";
            self.warn(&definition.name, format!("davm never calls __del__: {advice}"));
        }
        let members = self.implicit_members(definition);
        let is_main = self.is_distalgo && self.scopes.is_empty() && &definition.name == "main";
        let function = self.new_function(&definition.name, |this| {
            if is_main {
                this.context.process = Some(ClassId::NODE);
            }
            if is_main && this.is_paper() {
                this.declare_paper_fields(ClassId::NODE, &[definition]);
            } else if let Some(members) = members {
                let receiver = this.declare_initialized("self");
                this.add_parameter(receiver);
                this.bind_members(&members, definition);
            }
            this.declare_parameters(&definition.parameters, 0)?;
            this.declare_body(&definition.body)?;
            if !is_main {
                return this.block(&definition.body);
            }
            this.declare_main_variables(&definition.body);
            let (body, config) = this.block_with_config(&definition.body)?;
            if this.module == this.unit.main_module {
                this.unit.classes[ClassId::NODE.0].config = config;
            }
            Ok(body)
        })?;
        self.define(&definition.name, definition, function)
    }

    pub(super) fn define(
        &mut self,
        name: &str,
        definition: &py::StmtFunctionDef,
        function: FunctionId,
    ) -> Lowered<Expr<'a>> {
        let closure = self.closure(function, Some(&definition.parameters))?;
        let closure = self.annotated(function, closure, definition)?;
        let value = self.decorated(&definition.decorator_list, closure)?;
        Ok(self.store(name, value))
    }

    pub(super) fn lambda(&mut self, lambda: &py::ExprLambda) -> Lowered<Expr<'a>> {
        let function = self.new_function("<lambda>", |this| {
            lambda.parameters.iter().try_for_each(|parameters| this.declare_parameters(parameters, 0))?;
            this.declare_all(&Bindings::of_expr(&lambda.body, this.is_distalgo))?;
            let value = this.expr(&lambda.body)?;
            Ok(this.node(Kind::Return(value)))
        })?;
        self.closure(function, lambda.parameters.as_deref())
    }

    pub(super) fn become_generator(&mut self, at: impl Ranged) -> Lowered<()> {
        if self.scopes.last().is_none_or(|scope| scope.kind != ScopeKind::Function) {
            return self.fail(at, "'yield' must be directly in a function");
        }
        self.this_function().is_generator = true;
        Ok(())
    }

    pub(super) fn generator_expression(&mut self, generator: &py::ExprGenerator) -> Lowered<Expr<'a>> {
        let first = self.expr(&generator.generators[0].iter)?;
        let function = self.new_function("<genexpr>", |this| {
            this.this_function().is_generator = true;
            this.scopes.last_mut().into_iter().for_each(|scope| scope.kind = ScopeKind::Comprehension);
            let iterator = this.temporary();
            this.add_parameter(iterator);
            this.generator_loops(Some(this.get(iterator)), &generator.generators, &generator.elt)
        })?;
        let closure = self.closure(function, None)?;
        Ok(self.call(closure, &[self.call_builtin("iter", &[first])]))
    }

    fn generator_loops(
        &mut self,
        first: Option<Expr<'a>>,
        clauses: &[py::Comprehension],
        element: &py::Expr,
    ) -> Lowered<Expr<'a>> {
        let Some((clause, inner)) = clauses.split_first() else {
            let element = self.expr(element)?;
            return Ok(self.node(Kind::Yield(element)));
        };
        let iterable = first.map_or_else(|| self.expr(&clause.iter), Ok)?;
        let (target, conditions) = (self.comprehension_target(clause)?, self.exprs(&clause.ifs)?);
        let body = self.generator_loops(None, inner, element)?;
        Ok(self.node(Kind::For {
            target,
            iterable,
            body: self.when(self.all(conditions), body),
            otherwise: self.nothing(),
        }))
    }

    /// Passes what the generator is sent, or has thrown into it, on to the inner iterator until that ends.
    pub(super) fn yield_from(&mut self, from: &py::ExprYieldFrom) -> Lowered<Expr<'a>> {
        self.become_generator(from)?;
        let [iterator, input, is_throw, step, exception] = [(); 5].map(|()| self.temporary());
        let iterable = self.expr(&from.value)?;
        let advance = self.call_builtin(helper::DELEGATE, &[iterator, input, is_throw].map(|it| self.get(it)));
        let pass_on = |value, throw| self.sequence(&[self.set(input, value), self.set(is_throw, self.boolean(throw))]);
        let body = self.sequence(&[
            self.set(step, advance),
            self.when(self.item(step, 0), self.node(Kind::Break)),
            self.catching(
                pass_on(self.node(Kind::Yield(self.item(step, 1))), false),
                exception,
                pass_on(self.get(exception), true),
            ),
        ]);
        let parts = [
            self.set(iterator, self.call_builtin("iter", &[iterable])),
            pass_on(self.none(), false),
            self.node(Kind::While { test: self.boolean(true), body, otherwise: self.nothing() }),
            self.item(step, 1),
        ];
        Ok(self.scoped(&[iterator, input, is_throw, step], &parts))
    }
}
