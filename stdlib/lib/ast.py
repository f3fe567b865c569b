"""Reading Python literals. Syntax trees are not available."""

from _eval import _Scope, _tree

if TYPE_CHECKING:
    from typing import Any

__all__ = ("literal_eval",)


def _is_number(node: object, kinds: tuple, may_have_sign: bool) -> bool:
    match node:
        case ("constant", value):
            return type(value) in kinds
        case ("unary", "-" | "+", operand):
            return may_have_sign and _is_number(operand, kinds, False)
    return False


def _is_literal(node: Any) -> bool:
    match node:
        case ("constant", _) | ("call", ("name", "set"), (), ()):
            return True
        case ("tuple" | "list" | "set", items):
            return all(map(_is_literal, items))
        case ("dict", entries):
            return all(_is_literal(key) and _is_literal(value) for key, value in entries)
        case ("binary", "-" | "+", real, imaginary):
            return _is_number(real, (int, float), True) and _is_number(imaginary, (complex,), False)
    return _is_number(node, (int, float, complex), True)


def literal_eval(node_or_string: str) -> object:
    tree = _tree(node_or_string) if isinstance(node_or_string, str) else None
    if not _is_literal(tree):
        raise ValueError(f"malformed node or string: {node_or_string!r}")
    return _Scope({}).value(tree)
