//! Small questions about Python's syntax tree.

use ruff_python_ast as py;

pub fn name_of(expr: &py::Expr) -> Option<&str> {
    expr.as_name_expr().map(|name| name.id.as_str())
}

/// A call of a bare name.
pub fn as_call_of<'p>(expr: &'p py::Expr, names: &[&str]) -> Option<(&'p str, &'p py::ExprCall)> {
    let call = expr.as_call_expr()?;
    name_of(&call.func).filter(|name| names.contains(name)).map(|name| (name, call))
}

/// A comparison with this one operator.
pub fn as_comparison(expr: &py::Expr, op: py::CmpOp) -> Option<(&py::Expr, &py::Expr)> {
    let comparison = expr.as_compare_expr().filter(|comparison| *comparison.ops == [op])?;
    Some((&comparison.left, comparison.comparators.first()?))
}

pub fn docstring(body: &[py::Stmt]) -> Option<&str> {
    Some(body.first()?.as_expr_stmt()?.value.as_string_literal_expr()?.value.to_str())
}

pub fn elements(expr: &py::Expr) -> Option<&[py::Expr]> {
    match expr {
        py::Expr::Tuple(py::ExprTuple { elts, .. })
        | py::Expr::List(py::ExprList { elts, .. })
        | py::Expr::Set(py::ExprSet { elts, .. }) => Some(elts),
        _ => None,
    }
}

pub fn negated(expr: &py::Expr) -> Option<&py::Expr> {
    expr.as_unary_op_expr().filter(|unary| unary.op == py::UnaryOp::USub).map(|unary| &*unary.operand)
}

pub fn called_name(call: &py::ExprCall) -> Option<&str> {
    name_of(&call.func).or_else(|| Some(call.func.as_attribute_expr()?.attr.as_str()))
}

pub fn is_dynamic_import(call: &py::ExprCall) -> bool {
    called_name(call).is_some_and(|name| ["import_da", "import_module", "__import__"].contains(&name))
}

/// The module that a call such as `import_da('m')` or `importlib.import_module('m')` names.
pub fn dynamically_imported(call: &py::ExprCall) -> Option<&str> {
    let name = call.arguments.args.first().filter(|_| is_dynamic_import(call))?;
    Some(name.as_string_literal_expr()?.value.to_str())
}
