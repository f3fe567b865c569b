//! Expressions.

use super::bindings::Bindings;
use super::context::{Lowered, Lowerer, ScopeKind};
use super::dialect::HISTORIES;
use super::syntax::name_of;
use crate::tree::{Clause, Collection, Expr, Form, Kind, Place, Target};
use davm_bytecode::library::purity::{self, Property};
use davm_bytecode::library::{helper, limit};
use davm_bytecode::{BinaryOp, CompareOp, Constant, UnaryOp};
use num_bigint::BigInt;
use ruff_python_ast as py;

/// Longer displays and argument lists are built item by item, so that they need few registers.
pub const MAX_INLINE_ITEMS: usize = 64;
/// CPython's limit. Converting more digits takes quadratic time.
const MAX_LITERAL_DIGITS: usize = limit::INT_DIGITS as usize;

pub fn binary_op(op: py::Operator) -> BinaryOp {
    match op {
        py::Operator::Add => BinaryOp::Add,
        py::Operator::Sub => BinaryOp::Sub,
        py::Operator::Mult => BinaryOp::Mul,
        py::Operator::MatMult => BinaryOp::MatMul,
        py::Operator::Div => BinaryOp::Div,
        py::Operator::Mod => BinaryOp::Mod,
        py::Operator::Pow => BinaryOp::Pow,
        py::Operator::LShift => BinaryOp::Shl,
        py::Operator::RShift => BinaryOp::Shr,
        py::Operator::BitOr => BinaryOp::Or,
        py::Operator::BitXor => BinaryOp::Xor,
        py::Operator::BitAnd => BinaryOp::And,
        py::Operator::FloorDiv => BinaryOp::FloorDiv,
    }
}

fn compare_op(op: py::CmpOp) -> CompareOp {
    match op {
        py::CmpOp::Eq => CompareOp::Eq,
        py::CmpOp::NotEq => CompareOp::Ne,
        py::CmpOp::Lt => CompareOp::Lt,
        py::CmpOp::LtE => CompareOp::Le,
        py::CmpOp::Gt => CompareOp::Gt,
        py::CmpOp::GtE => CompareOp::Ge,
        py::CmpOp::Is => CompareOp::Is,
        py::CmpOp::IsNot => CompareOp::IsNot,
        py::CmpOp::In => CompareOp::In,
        py::CmpOp::NotIn => CompareOp::NotIn,
    }
}

fn integer(literal: &py::Int) -> Option<Constant> {
    if let Some(small) = literal.as_i64() {
        return Some(Constant::Int(small));
    }
    let text = literal.to_string().replace('_', "").to_lowercase();
    let radices = [("0x", 16), ("0o", 8), ("0b", 2)];
    let prefixed = radices.iter().find_map(|&(prefix, radix)| Some((text.strip_prefix(prefix)?, radix)));
    let (digits, radix) = prefixed.or((text.len() <= MAX_LITERAL_DIGITS).then_some((&text, 10)))?;
    Some(Constant::BigInt(BigInt::parse_bytes(digits.as_bytes(), radix)?.to_signed_bytes_le()))
}

impl<'a> Lowerer<'_, 'a> {
    pub(super) fn expr(&mut self, expr: &py::Expr) -> Lowered<Expr<'a>> {
        self.at(expr, |this| this.expr_here(expr))
    }

    pub(super) fn optional(&mut self, expr: Option<&py::Expr>) -> Lowered<Expr<'a>> {
        expr.map_or(Ok(self.none()), |expr| self.expr(expr))
    }

    pub(super) fn exprs<'p>(&mut self, exprs: impl IntoIterator<Item = &'p py::Expr>) -> Lowered<Vec<Expr<'a>>> {
        exprs.into_iter().map(|expr| self.expr(expr)).collect()
    }

    fn expr_here(&mut self, expr: &py::Expr) -> Lowered<Expr<'a>> {
        let kind = match expr {
            py::Expr::Name(name) if name.id == "__debug__" => return Ok(self.boolean(true)),
            py::Expr::Name(name) => return self.load(&name.id),
            py::Expr::NumberLiteral(number) => return self.number(number),
            py::Expr::StringLiteral(literal) => return Ok(self.string(literal.value.to_str())),
            py::Expr::BytesLiteral(literal) => {
                return Ok(self.constant(Constant::Bytes(literal.value.bytes().collect())));
            }
            py::Expr::BooleanLiteral(literal) => return Ok(self.boolean(literal.value)),
            py::Expr::NoneLiteral(_) => return Ok(self.none()),
            py::Expr::EllipsisLiteral(_) => return Ok(self.constant(Constant::Ellipsis)),
            py::Expr::FString(string) => return self.f_string(string),
            py::Expr::Tuple(tuple) => return self.display(Collection::Tuple, &tuple.elts),
            py::Expr::List(list) => return self.display(Collection::List, &list.elts),
            py::Expr::Set(set) => return self.display(Collection::Set, &set.elts),
            py::Expr::Dict(dict) => return self.dict_display(&dict.items),
            py::Expr::ListComp(it) => return self.comprehension(Collection::List, &[&it.elt], &it.generators),
            py::Expr::SetComp(it) => return self.comprehension(Collection::Set, &[&it.elt], &it.generators),
            py::Expr::DictComp(py::ExprDictComp { key: Some(key), value, generators, .. }) => {
                return self.comprehension(Collection::Dict, &[key, value], generators);
            }
            py::Expr::Generator(generator) => return self.generator_expression(generator),
            py::Expr::Lambda(lambda) => return self.lambda(lambda),
            py::Expr::Call(call) => return self.call_expr(call),
            py::Expr::Attribute(attribute) => return self.attribute_expr(attribute, false),
            py::Expr::UnaryOp(unary) => return self.unary(unary),
            py::Expr::Compare(comparison) => return self.comparison(comparison),
            py::Expr::Named(named) => return self.named(named),
            py::Expr::YieldFrom(from) => return self.yield_from(from),
            py::Expr::BoolOp(chain) => {
                let join = if chain.op == py::BoolOp::And { Kind::And } else { Kind::Or };
                let values = self.exprs(&chain.values)?.into_iter().rev();
                return Ok(values.reduce(|rest, value| self.node(join(value, rest))).unwrap_or(self.none()));
            }
            py::Expr::Slice(slice) => {
                let parts = [&slice.lower, &slice.upper, &slice.step].map(|part| self.optional(part.as_deref()));
                let parts = parts.into_iter().collect::<Lowered<Vec<_>>>()?;
                return Ok(self.call_builtin(helper::SLICE, &parts));
            }
            py::Expr::BinOp(it) => {
                let (left, right) = (self.expr(&it.left)?, self.expr(&it.right)?);
                Kind::Binary { op: binary_op(it.op), in_place: false, left, right }
            }
            py::Expr::If(it) => Kind::If(self.expr(&it.test)?, self.expr(&it.body)?, self.expr(&it.orelse)?),
            py::Expr::Subscript(it) => Kind::Item(self.expr(&it.value)?, self.expr(&it.slice)?),
            py::Expr::Yield(it) => {
                self.become_generator(expr)?;
                Kind::Yield(self.optional(it.value.as_deref())?)
            }
            py::Expr::Await(_) if self.context.process.is_none() => return self.outside_process(expr, "await"),
            py::Expr::Await(_) => {
                return self.fail(
                    expr,
                    "await must be a statement, or the whole test of an if, elif or while: put the whole condition in \
                     parentheses, as in await(x > 3)",
                );
            }
            py::Expr::Starred(_) => return self.fail(expr, "cannot use a starred expression here"),
            _ => return self.fail(expr, "this syntax is not part of Python 3.11"),
        };
        Ok(self.node(kind))
    }

    fn number(&mut self, number: &py::ExprNumberLiteral) -> Lowered<Expr<'a>> {
        match &number.value {
            py::Number::Int(literal) => match integer(literal) {
                Some(constant) => Ok(self.constant(constant)),
                None => self.fail(number, format!("an integer literal may have at most {MAX_LITERAL_DIGITS} digits")),
            },
            py::Number::Float(float) => Ok(self.constant(Constant::Float(float.to_bits()))),
            py::Number::Complex { imag, .. } => {
                let parts = [self.int(0), self.constant(Constant::Float(imag.to_bits()))];
                Ok(self.call_builtin("complex", &parts))
            }
        }
    }

    fn unary(&mut self, unary: &py::ExprUnaryOp) -> Lowered<Expr<'a>> {
        let operand = self.expr(&unary.operand)?;
        let op = match (unary.op, operand.as_const().map(|constant| self.unit.value_of(constant))) {
            (py::UnaryOp::USub, Some(Constant::Int(number))) => return Ok(self.constant(Constant::Int(-number))),
            (py::UnaryOp::USub, Some(Constant::Float(bits))) => {
                return Ok(self.constant(Constant::Float(bits ^ 1 << 63)));
            }
            (py::UnaryOp::USub, _) => UnaryOp::Neg,
            (py::UnaryOp::UAdd, _) => UnaryOp::Pos,
            (py::UnaryOp::Invert, _) => UnaryOp::Invert,
            (py::UnaryOp::Not, _) => UnaryOp::Not,
        };
        Ok(self.node(Kind::Unary(op, operand)))
    }

    fn comparison(&mut self, comparison: &py::ExprCompare) -> Lowered<Expr<'a>> {
        if self.membership_patterns
            && let Some(test) = self.membership_pattern(comparison)?
        {
            return Ok(test);
        }
        let left = self.expr(&comparison.left)?;
        self.chain(left, &comparison.ops, &comparison.comparators)
    }

    fn chain(&mut self, left: Expr<'a>, ops: &[py::CmpOp], operands: &[py::Expr]) -> Lowered<Expr<'a>> {
        let (op, right) = (compare_op(ops[0]), self.expr(&operands[0])?);
        if ops.len() == 1 {
            return Ok(self.compare(op, left, right));
        }
        if matches!(right.kind, Kind::Const(_) | Kind::Load(Place::Local(_))) {
            let rest = self.chain(right, &ops[1..], &operands[1..])?;
            return Ok(self.node(Kind::And(self.compare(op, left, right), rest)));
        }
        let middle = self.temporary();
        let first = self.compare(op, left, self.sequence(&[self.set(middle, right), self.get(middle)]));
        let rest = self.chain(self.get(middle), &ops[1..], &operands[1..])?;
        Ok(self.scoped(&[middle], &[self.node(Kind::And(first, rest))]))
    }

    fn named(&mut self, named: &py::ExprNamed) -> Lowered<Expr<'a>> {
        let (value, target) = (self.expr(&named.value)?, self.target(&named.target)?);
        self.with_value(
            value,
            |this, value| Ok(this.sequence(&[this.assign(target, this.get(value)), this.get(value)])),
        )
    }

    pub(super) fn is_self_expr(&self, expr: &py::Expr) -> bool {
        name_of(expr).is_some_and(|name| self.is_self(name))
    }

    pub(super) fn attribute_expr(&mut self, attribute: &py::ExprAttribute, is_called: bool) -> Lowered<Expr<'a>> {
        let name = attribute.attr.as_str();
        if self.is_self_expr(&attribute.value)
            && let Some(own) = self.self_attribute(attribute, is_called)?
        {
            return Ok(own);
        }
        self.link_for_attribute(name)?;
        let object = self.expr(&attribute.value)?;
        if self.may_be_remote(attribute) {
            return self.remote_attribute(object, name);
        }
        Ok(self.attribute(object, &self.mangled(name)))
    }

    pub(super) fn target(&mut self, target: &py::Expr) -> Lowered<Target<'a>> {
        Ok(match target {
            py::Expr::Name(name) if self.is_self(&name.id) => return self.fail(name, "cannot assign to self"),
            py::Expr::Name(name) => self.target_named(&name.id),
            py::Expr::Attribute(it) if self.is_self_expr(&it.value) => self.self_target(it)?,
            py::Expr::Attribute(it) => {
                let name = self.mangled(&it.attr);
                self.note_attribute(&name);
                if !self.is_library && name_of(&it.value) != Some("self") {
                    self.unit.assigned_attributes.insert(name.clone());
                }
                Target::Attr(self.expr(&it.value)?, self.unit.name(&name))
            }
            py::Expr::Subscript(it) => Target::Item(self.expr(&it.value)?, self.expr(&it.slice)?),
            py::Expr::Tuple(py::ExprTuple { elts, .. }) | py::Expr::List(py::ExprList { elts, .. }) => {
                if elts.iter().filter(|part| part.is_starred_expr()).count() > 1 || elts.len() > u16::MAX.into() {
                    return self.fail(target, "too many targets, or more than one starred target");
                }
                let parts = elts.iter().map(|part| self.target(part.as_starred_expr().map_or(part, |it| &it.value)));
                let parts = parts.collect::<Lowered<Vec<_>>>()?;
                Target::Unpack(self.slice(&parts), elts.iter().position(py::Expr::is_starred_expr))
            }
            _ => return self.fail(target, "cannot assign to this"),
        })
    }

    pub(super) fn display(&mut self, collection: Collection, items: &[py::Expr]) -> Lowered<Expr<'a>> {
        let inline = items.iter().take(MAX_INLINE_ITEMS).take_while(|item| !item.is_starred_expr()).count();
        let first = self.exprs(&items[..inline])?;
        if inline == items.len() {
            let display = self.node(Kind::Display(collection, self.slice(&first)));
            return Ok(if collection == Collection::Tuple { self.tuple(&first) } else { display });
        }
        let list = self.with_value(self.node(Kind::Display(Collection::List, self.slice(&first))), |this, list| {
            let mut parts = Vec::new();
            for item in &items[inline..] {
                let value = this.expr(item.as_starred_expr().map_or(item, |starred| &starred.value))?;
                parts.push(match item {
                    py::Expr::Starred(_) => this.call_builtin(helper::EXTEND, &[this.get(list), value]),
                    _ => this.node(Kind::Collect(this.get(list), value)),
                });
            }
            parts.push(this.get(list));
            Ok(this.sequence(&parts))
        })?;
        Ok(match collection {
            Collection::Tuple => self.call_builtin("tuple", &[list]),
            Collection::Set => self.call_builtin("set", &[list]),
            _ => list,
        })
    }

    pub(super) fn dict(&self, items: &[Expr<'a>]) -> Expr<'a> {
        self.node(Kind::Display(Collection::Dict, self.slice(items)))
    }

    fn dict_display(&mut self, items: &[py::DictItem]) -> Lowered<Expr<'a>> {
        let inline = items.iter().take(MAX_INLINE_ITEMS).take_while(|item| item.key.is_some()).count();
        let first = self.exprs(items[..inline].iter().flat_map(|item| item.key.iter().chain([&item.value])))?;
        if inline == items.len() {
            return Ok(self.dict(&first));
        }
        self.with_value(self.dict(&first), |this, dict| {
            let mut parts = Vec::new();
            for item in &items[inline..] {
                let entries = this.exprs(item.key.iter().chain([&item.value]))?;
                let mapping = if item.key.is_some() { this.dict(&entries) } else { entries[0] };
                parts.push(this.call_builtin(helper::UPDATE, &[this.get(dict), mapping]));
            }
            parts.push(this.get(dict));
            Ok(this.sequence(&parts))
        })
    }

    fn f_string(&mut self, string: &py::ExprFString) -> Lowered<Expr<'a>> {
        let mut parts = Vec::new();
        for part in string.value.iter() {
            match part {
                py::FStringPart::Literal(literal) => parts.push(self.string(&literal.value)),
                py::FStringPart::FString(string) => self.interpolate(&string.elements, &mut parts)?,
            }
        }
        Ok(self.concatenation(&parts))
    }

    fn concatenation(&self, parts: &[Expr<'a>]) -> Expr<'a> {
        let chunks: Vec<_> =
            parts.chunks(MAX_INLINE_ITEMS).map(|chunk| self.call_builtin(helper::CONCAT, chunk)).collect();
        match chunks[..] {
            [] => self.string(""),
            [only] => only,
            _ => self.concatenation(&chunks),
        }
    }

    fn interpolate(&mut self, elements: &py::InterpolatedStringElements, parts: &mut Vec<Expr<'a>>) -> Lowered<()> {
        for (index, element) in elements.iter().enumerate() {
            let field = match element {
                py::InterpolatedStringElement::Interpolation(field) => field,
                py::InterpolatedStringElement::Literal(literal) => {
                    parts.push(self.string(&literal.value));
                    continue;
                }
            };
            parts.extend(field.debug_text.as_ref().map(|text| self.string(text.as_str())));
            let value = self.expr(&field.expression)?;
            let shows_repr = field.debug_text.is_some() && field.format_spec.is_none();
            let conversion = field.conversion.to_char().or(shows_repr.then_some('r'));
            let mut spec = Vec::new();
            field.format_spec.iter().try_for_each(|it| self.interpolate(&it.elements, &mut spec))?;
            // `_concat` formats after all fields are evaluated, and by then a later field may have changed the value.
            let may_change = elements[index + 1..]
                .iter()
                .filter_map(|it| it.as_interpolation())
                .any(|it| !it.expression.is_name_expr());
            parts.push(if conversion.is_none() && field.format_spec.is_none() && !may_change {
                value
            } else {
                let conversion = conversion.map_or(self.none(), |letter| self.string(&letter.to_string()));
                let spec = if spec.is_empty() { self.none() } else { self.concatenation(&spec) };
                self.call_builtin(helper::FORMAT_VALUE, &[value, conversion, spec])
            });
        }
        Ok(())
    }

    /// Declares the variables of one `for` of a comprehension, and lowers its target.
    pub(super) fn comprehension_target(&mut self, clause: &py::Comprehension) -> Lowered<Target<'a>> {
        if clause.is_async {
            return self.fail(clause, "async is not supported");
        }
        for name in Bindings::of_expr(&clause.target, false).names.keys() {
            self.declare_initialized(name);
        }
        self.target(&clause.target)
    }

    /// `any` or `all` of a generator expression as a loop, unless something in it could observe the difference: a
    /// closure, a wait, or a call that may raise `StopIteration`.
    pub(super) fn inlined_search(&mut self, generator: &py::ExprGenerator, is_any: bool) -> Lowered<Option<Expr<'a>>> {
        let is_harmless =
            |name: &str| purity::FUNCTIONS.has(name, Property::NeverStopsIteration) || HISTORIES.contains(&name);
        let can_observe = |expr: &py::Expr| match expr {
            py::Expr::Call(call) => name_of(&call.func)
                .is_none_or(|name| !is_harmless(name) || self.is_defined(name) || self.is_method(name)),
            py::Expr::Lambda(_) | py::Expr::Generator(_) | py::Expr::Named(_) => true,
            _ => matches!(expr, py::Expr::Await(_) | py::Expr::Yield(_) | py::Expr::YieldFrom(_)),
        };
        let clauses = &generator.generators;
        let mut inside = clauses
            .iter()
            .flat_map(|it| &it.ifs)
            .chain(clauses[1..].iter().map(|it| &it.iter))
            .chain([&*generator.elt]);
        if inside.any(|expr| ruff_python_ast::helpers::any_over_expr(expr, &can_observe)) {
            return Ok(None);
        }
        let list = self.comprehension(Collection::List, &[&generator.elt], clauses)?;
        let Kind::Query(query) = list.kind else { unreachable!("a comprehension is a query") };
        let negate = |expr| if is_any { expr } else { self.not(expr) };
        let clauses = [query.clauses, &[Clause::Condition(negate(query.body))]].concat();
        Ok(Some(negate(self.query_node(Form::Some, &clauses, self.boolean(true), query.variables))))
    }

    fn comprehension(
        &mut self,
        collection: Collection,
        element: &[&py::Expr],
        generators: &[py::Comprehension],
    ) -> Lowered<Expr<'a>> {
        let (mut clauses, mut first) = (Vec::new(), Some(self.expr(&generators[0].iter)?));
        self.push_scope(ScopeKind::Comprehension);
        for generator in generators {
            let iterable = first.take().map_or_else(|| self.expr(&generator.iter), Ok)?;
            clauses.push(Clause::For(self.comprehension_target(generator)?, iterable));
            clauses.extend(self.exprs(&generator.ifs)?.into_iter().map(Clause::Condition));
        }
        let body = match self.exprs(element.iter().copied())?[..] {
            [only] => only,
            ref pair => self.node(Kind::Display(Collection::Tuple, self.slice(pair))),
        };
        let variables = self.pop_scope();
        Ok(self.query_node(Form::Collect(collection), &clauses, body, &variables))
    }
}
