"""Checking the arguments of a call against the parameters of what a mock stands for."""

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any
    from _natives.builtins import _function, _method

# Generated from bytecode/src/library/numbers.rs.
_VARARGS = 4
_VARKEYWORDS = 8
# End of the generated block.


class Signature:
    """The parameters of a function, less the first `skipped`."""

    def __init__(self, function: Callable, skipped: int) -> None:
        code = function.__code__
        names, count = code.co_varnames[: code.co_argcount + code.co_kwonlyargcount], code.co_argcount
        self.positional, self.by_name = names[skipped:count], names[max(skipped, code.co_posonlyargcount) :]
        self.by_name, self.flags = tuple({*self.by_name, *names[count:]}), code.co_flags
        optional = (*names[count - len(function.__defaults__ or ()) : count], *(function.__kwdefaults__ or ()))
        self.required = [name for name in (*self.positional, *names[count:]) if name not in optional]

    def bind(self, args: tuple, keywords: dict) -> tuple[tuple, dict]:
        """The same call with as many arguments as possible given by position."""
        if len(args) > len(self.positional) and not self.flags & _VARARGS:
            raise TypeError("too many positional arguments")
        given = self.positional[: len(args)]
        for name in keywords:
            if name in given and name in self.by_name:
                raise TypeError(f"multiple values for argument {name!r}")
        for name in self.required:
            if name not in given and not (name in keywords and name in self.by_name):
                raise TypeError(f"missing a required argument: {name!r}")
        for name in keywords:
            if name not in self.by_name and not self.flags & _VARKEYWORDS:
                raise TypeError(f"got an unexpected keyword argument {name!r}")
        keywords = dict(keywords)
        for name in self.positional[len(args) :]:
            if name not in keywords or name not in self.by_name:
                break
            args += (keywords.pop(name),)
        return args, keywords


def signature_of(spec: Any, as_instance: bool = False, skips_first: bool = False) -> Signature | None:
    """`None` if it is not known, as for a builtin."""
    if isinstance(spec, (classmethod, staticmethod)):
        spec, skips_first = spec.__func__, isinstance(spec, classmethod)
    elif isinstance(spec, type) and not as_instance:
        spec, skips_first = spec.__init__, True  # type: ignore[misc]
    elif isinstance(spec, type):
        spec, skips_first = next((it.__dict__["__call__"] for it in spec.__mro__ if "__call__" in it.__dict__), 0), True
    elif not isinstance(spec, (_function, _method)):
        spec = getattr(spec, "__call__", None)
    if isinstance(spec, _method):
        spec, skips_first = spec.__func__, True
    while isinstance(spec, _function) and hasattr(spec, "__wrapped__"):
        spec = spec.__wrapped__
    return Signature(spec, int(skips_first)) if isinstance(spec, _function) else None
