//! Parses an expression for `eval`, into nested tuples that `lib/_eval.py` evaluates.
//!
//! A node is its tag and then its parts. A missing part is `None`, and a list of nodes is a tuple.

use super::convert::str_arg;
use davm_bytecode::BinaryOp::{self, *};
use davm_bytecode::CompareOp::{self, *};
use davm_vm::{NativeSpec, Res, Value, Vm, intern, raise};
use ruff_python_ast::{self as ast, Expr, InterpolatedStringElement};
use ruff_python_parser::{Mode, parse_unchecked};

const MAX_NESTING: u32 = 200;

pub static NATIVES: &[NativeSpec] = &[
    NativeSpec("_eval._parse(source)", |vm, args| str_arg(vm, args[0]).and_then(|source| parse(vm, source.trim()))),
    NativeSpec("_eval._builtins()", |vm, _| Ok(vm.image.modules[0].value())),
    NativeSpec("_eval._apply(symbol, left, right)", |vm, args| {
        let symbol = str_arg(vm, args[0])?;
        match BINARY.into_iter().find(|op| op.symbol() == symbol) {
            Some(op) => vm.binary(op, args[1], args[2]),
            None => match COMPARISONS.into_iter().find(|op| op.symbol() == symbol) {
                Some(op) => vm.compare(op, args[1], args[2]),
                None => raise!(vm, ValueError, "unknown operator {symbol}"),
            },
        }
    }),
];

const BINARY: [BinaryOp; 13] = [Add, Sub, Mul, MatMul, Div, FloorDiv, Mod, Pow, Shl, Shr, And, Or, Xor];
const COMPARISONS: [CompareOp; 10] = [Eq, Ne, Lt, Le, Gt, Ge, Is, IsNot, In, NotIn];

fn parse<'h>(vm: &mut Vm<'h>, source: &str) -> Res<Value<'h>> {
    let parsed = parse_unchecked(source, Mode::Expression.into());
    let result = match (parsed.errors().first(), parsed.syntax()) {
        (None, ast::Mod::Expression(root)) => Converter { vm, depth: 0 }.expr(&root.body),
        (error, _) => {
            let at = error.map_or(0, |error| usize::from(error.location.start()));
            let before = source.get(..at).unwrap_or(source);
            let (line, column) =
                (before.matches('\n').count(), before.chars().rev().take_while(|&it| it != '\n').count());
            let text = vm.heap.str(source.lines().nth(line).unwrap_or_default());
            let line = line + usize::from(!source.is_empty());
            let place = vm.heap.tuple(&[intern("<string>"), line.into(), (column + 1).into(), text]);
            let message = vm.heap.str(&complaint(source, line));
            Err(vm.fail_with(davm_vm::Type::SyntaxError, &[message, place]))
        }
    };
    // Dropping a tree recurses, and the depth of a refused one is bounded only by its length.
    if result.is_err() && parsed.tokens().len() > 10 * MAX_NESTING as usize {
        std::mem::forget(parsed);
    }
    result
}

/// Says so if the fault is an unbalanced quote or bracket.
fn complaint(source: &str, line: usize) -> String {
    let (mut open, mut characters) = (Vec::new(), source.chars());
    while let Some(character) = characters.next() {
        match (character, ")]}".find(character)) {
            ('#', _) => _ = characters.find(|&later| later == '\n'),
            ('"' | '\'', _) => loop {
                match characters.next() {
                    None => return format!("unterminated string literal (detected at line {line})"),
                    Some('\\') => _ = characters.next(),
                    Some(later) if later == character => break,
                    Some(_) => {}
                }
            },
            ('(' | '[' | '{', _) => open.push(character),
            (_, Some(kind)) => match open.pop() {
                None => return format!("unmatched '{character}'"),
                Some(opening) if "([{".find(opening) != Some(kind) => {
                    return format!("closing parenthesis '{character}' does not match opening parenthesis '{opening}'");
                }
                Some(_) => {}
            },
            _ => {}
        }
    }
    open.last().map_or("invalid syntax".into(), |opening| format!("'{opening}' was never closed"))
}

struct Converter<'a, 'h> {
    vm: &'a mut Vm<'h>,
    depth: u32,
}

impl<'h> Converter<'_, 'h> {
    fn node(&mut self, tag: &str, parts: &[Value<'h>]) -> Value<'h> {
        self.vm.heap.tuple(&[&[intern(tag)], parts].concat())
    }

    fn each<T>(
        &mut self,
        items: impl IntoIterator<Item = T>,
        convert: impl Fn(&mut Self, T) -> Res<Value<'h>>,
    ) -> Res<Value<'h>> {
        let items = items.into_iter().map(|item| convert(self, item)).collect::<Res<Vec<_>>>()?;
        Ok(self.vm.heap.tuple(&items))
    }

    fn optional(&mut self, expr: Option<&Expr>) -> Res<Value<'h>> {
        expr.map_or(Ok(Value::NONE), |expr| self.expr(expr))
    }

    fn pair(&mut self, first: Value<'h>, second: &Expr) -> Res<Value<'h>> {
        self.expr(second).map(|second| self.vm.heap.tuple(&[first, second]))
    }

    fn expr(&mut self, expr: &Expr) -> Res<Value<'h>> {
        if self.depth >= MAX_NESTING {
            raise!(self.vm, RecursionError, "the expression is nested more than {MAX_NESTING} deep");
        }
        self.depth += 1;
        let converted = match self.constant(expr)? {
            Some(constant) => Ok(("constant", vec![constant])),
            None => self.compound(expr),
        };
        self.depth -= 1;
        converted.map(|(tag, parts)| self.node(tag, &parts))
    }

    fn constant(&mut self, expr: &Expr) -> Res<Option<Value<'h>>> {
        let vm = &mut *self.vm;
        Ok(Some(match expr {
            Expr::NoneLiteral(_) => Value::NONE,
            Expr::EllipsisLiteral(_) => Value::ELLIPSIS,
            Expr::BooleanLiteral(literal) => literal.value.into(),
            Expr::StringLiteral(literal) => vm.heap.str(literal.value.to_str()),
            Expr::BytesLiteral(literal) => vm.heap.bytes(&literal.value.bytes().collect::<Vec<_>>()),
            Expr::NumberLiteral(literal) => match &literal.value {
                ast::Number::Int(int) => {
                    let digits = vm.heap.str(&int.to_string());
                    vm.call(vm.image.class(davm_vm::Type::Int).value(), &[digits, Value::ZERO])?
                }
                ast::Number::Float(number) => vm.heap.float(*number),
                ast::Number::Complex { imag, .. } => vm.heap.complex([0.0, *imag]),
            },
            _ => return Ok(None),
        }))
    }

    fn compound(&mut self, expr: &Expr) -> Res<(&'static str, Vec<Value<'h>>)> {
        Ok(match expr {
            Expr::Name(it) => ("name", vec![self.vm.heap.str(&it.id)]),
            Expr::Named(it) => ("assign", vec![self.expr(&it.target)?, self.expr(&it.value)?]),
            Expr::BoolOp(it) => ("logical", vec![it.op.is_or().into(), self.each(&it.values, Self::expr)?]),
            Expr::UnaryOp(it) => ("unary", vec![intern(it.op.as_str()), self.expr(&it.operand)?]),
            Expr::BinOp(it) => ("binary", vec![intern(it.op.as_str()), self.expr(&it.left)?, self.expr(&it.right)?]),
            Expr::Compare(it) => {
                let steps = it.ops.iter().zip(&it.comparators);
                (
                    "compare",
                    vec![
                        self.expr(&it.left)?,
                        self.each(steps, |this, (op, right)| this.pair(intern(op.as_str()), right))?,
                    ],
                )
            }
            Expr::If(it) => ("choose", vec![self.expr(&it.test)?, self.expr(&it.body)?, self.expr(&it.orelse)?]),
            Expr::Tuple(it) => ("tuple", vec![self.each(&it.elts, Self::expr)?]),
            Expr::List(it) => ("list", vec![self.each(&it.elts, Self::expr)?]),
            Expr::Set(it) => ("set", vec![self.each(&it.elts, Self::expr)?]),
            Expr::Dict(it) => {
                let entry = |this: &mut Self, item: &ast::DictItem| {
                    this.optional(item.key.as_ref()).and_then(|key| this.pair(key, &item.value))
                };
                ("dict", vec![self.each(&it.items, entry)?])
            }
            Expr::Starred(it) => ("starred", vec![self.expr(&it.value)?]),
            Expr::Attribute(it) => ("attribute", vec![self.expr(&it.value)?, self.vm.heap.str(&it.attr)]),
            Expr::Subscript(it) => ("subscript", vec![self.expr(&it.value)?, self.expr(&it.slice)?]),
            Expr::Slice(it) => (
                "slice",
                vec![self.each([&it.lower, &it.upper, &it.step], |this, part| this.optional(part.as_deref()))?],
            ),
            Expr::Call(it) => {
                let keyword = |this: &mut Self, keyword: &ast::Keyword| {
                    let name = keyword.arg.as_ref().map_or(Value::NONE, |name| this.vm.heap.str(name));
                    this.pair(name, &keyword.value)
                };
                let (callee, args) = (self.expr(&it.func)?, self.each(&it.arguments.args, Self::expr)?);
                ("call", vec![callee, args, self.each(&it.arguments.keywords, keyword)?])
            }
            Expr::Generator(it) => self.comprehension("generator", &it.generators, None, &it.elt)?,
            Expr::ListComp(it) => self.comprehension("list", &it.generators, None, &it.elt)?,
            Expr::SetComp(it) => self.comprehension("set", &it.generators, None, &it.elt)?,
            Expr::DictComp(it) => self.comprehension("dict", &it.generators, it.key.as_deref(), &it.value)?,
            Expr::Lambda(it) => ("lambda", vec![self.parameters(it.parameters.as_deref())?, self.expr(&it.body)?]),
            Expr::FString(it) => {
                let part = |this: &mut Self, part: &ast::FStringPart| match part {
                    ast::FStringPart::Literal(literal) => Ok(this.text(&literal.value)),
                    ast::FStringPart::FString(string) => this.interpolation(&string.elements),
                };
                ("concatenate", vec![self.each(&it.value, part)?])
            }
            _ => raise!(self.vm, SyntaxError, "eval() does not support await, yield or template strings"),
        })
    }

    fn comprehension(
        &mut self,
        kind: &str,
        clauses: &[ast::Comprehension],
        key: Option<&Expr>,
        element: &Expr,
    ) -> Res<(&'static str, Vec<Value<'h>>)> {
        let clause = |this: &mut Self, clause: &ast::Comprehension| {
            let parts = [this.expr(&clause.target)?, this.expr(&clause.iter)?, this.each(&clause.ifs, Self::expr)?];
            Ok(this.vm.heap.tuple(&parts))
        };
        Ok(("comprehension", vec![intern(kind), self.each(clauses, clause)?, self.optional(key)?, self.expr(element)?]))
    }

    /// The pairs of a name and its default, how many of them are only positional and how many are positional, and the
    /// names after `*` and `**`.
    fn parameters(&mut self, parameters: Option<&ast::Parameters>) -> Res<Value<'h>> {
        let named =
            self.each(parameters.into_iter().flat_map(|it| it.iter_non_variadic_params()), |this, parameter| {
                let parts = [this.vm.heap.str(parameter.name()), this.optional(parameter.default())?];
                Ok(this.vm.heap.tuple(&parts))
            })?;
        let positional = parameters.map_or(0, |it| it.posonlyargs.len() + it.args.len());
        let stars = parameters.map_or([None; 2], |it| [it.vararg.as_deref(), it.kwarg.as_deref()]);
        let [rest, others] = stars.map(|star| star.map_or(Value::NONE, |star| self.vm.heap.str(star.name())));
        Ok(self.vm.heap.tuple(&[
            named,
            parameters.map_or(0, |it| it.posonlyargs.len()).into(),
            positional.into(),
            rest,
            others,
        ]))
    }

    fn text(&mut self, text: &str) -> Value<'h> {
        let text = self.vm.heap.str(text);
        self.node("constant", &[text])
    }

    fn interpolation(&mut self, elements: &ast::InterpolatedStringElements) -> Res<Value<'h>> {
        let parts = self.each(elements, |this, element| match element {
            InterpolatedStringElement::Literal(literal) => Ok(this.text(&literal.value)),
            InterpolatedStringElement::Interpolation(field) => {
                let label = this.vm.heap.str(field.debug_text.as_ref().map_or("", |text| text.as_str()));
                let shows_repr = field.debug_text.is_some() && field.format_spec.is_none();
                let letter = field.conversion.to_char().or(shows_repr.then_some('r'));
                let conversion = letter.map_or(Value::NONE, |letter| intern(&letter.to_string()));
                let spec = field.format_spec.as_ref().map_or(Ok(Value::NONE), |it| this.interpolation(&it.elements))?;
                this.expr(&field.expression).map(|value| this.node("field", &[label, value, conversion, spec]))
            }
        })?;
        Ok(self.node("concatenate", &[parts]))
    }
}
