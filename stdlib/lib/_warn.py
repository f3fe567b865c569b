"""Warnings from the library. Only a program that imports `warnings` gets them, so that the others start faster."""

if TYPE_CHECKING:
    from _natives.builtins import _find_module


def warn(message: str, category: type = DeprecationWarning) -> None:
    warnings = _find_module("warnings")
    if warnings is not None:
        warnings.warn(message, category)
