"""What named tuples, data classes and enums share. `arrange`, `assign`, `values` and `caller_module` are native."""

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any
    from _natives.builtins import _storage

KEYWORDS = (
    "False", "None", "True", "and", "as", "assert", "async", "await", "break", "class", "continue", "def", "del",
    "elif", "else", "except", "finally", "for", "from", "global", "if", "import", "in", "is", "lambda", "nonlocal",
    "not", "or", "pass", "raise", "return", "try", "while", "with", "yield",
)  # fmt: skip


class Required:
    """Stands in a tuple of defaults for a parameter that has none."""


def bind(title: str, names: tuple, positional: int, defaults: tuple, args: tuple, keywords: dict) -> list:
    """The value of each name in a call of a generated method. The first `positional` can be given by position."""
    if len(args) > positional:
        least, most = sum(default is Required for default in defaults[:positional]) + 1, positional + 1
        wanted = f"from {least} to {most}" if least < most else most
        raise TypeError(f"{title}() takes {wanted} positional argument{_s(most)} but {len(args) + 1} were given")
    bound = [*args, *defaults[len(args) :]]
    for name, value in keywords.items():
        if name not in names:
            raise TypeError(f"{title}() got an unexpected keyword argument '{name}'")
        index = names.index(name)
        if index < len(args):
            raise TypeError(f"{title}() got multiple values for argument '{name}'")
        bound[index] = value
    for index in range(len(args), len(names)):
        if bound[index] is Required:
            kind, end = ("positional", positional) if index < positional else ("keyword-only", len(names))
            missing = [repr(names[at]) for at in range(index, end) if bound[at] is Required]
            listed = ", ".join(missing[:-1]) + ", and " + missing[-1] if len(missing) > 2 else " and ".join(missing)
            raise TypeError(f"{title}() missing {len(missing)} required {kind} argument{_s(len(missing))}: {listed}")
    return bound


def _s(count: int) -> str:
    return "" if count == 1 else "s"


def guarded_repr(container: Any, describe: Callable, placeholder: str) -> str:
    """`describe(container)`, or `placeholder` if that is already under way because the container holds itself."""
    running, key = _storage().setdefault("running reprs", set()), id(container)
    if key in running:
        return placeholder
    running.add(key)
    try:
        return describe(container)
    finally:
        running.discard(key)
