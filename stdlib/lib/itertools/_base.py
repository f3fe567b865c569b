"""What the iterators share."""

if TYPE_CHECKING:
    from typing import Any, Self
    from _natives.builtins import _pure_operators, _wraps_generator


class Absent:
    pass


def _construct_in_new(base: type) -> None:
    """A subclass expects `__new__` to do the work, as in CPython. Until there is one, `__init__` is faster."""
    initialize = base.__init__

    def __new__(cls: type, /, *args: Any, **keywords: Any) -> Any:
        self, is_overridden = object.__new__(cls), cls.__init__ is not __init__
        if is_overridden:
            keywords = {name: value for name, value in keywords.items() if name in initialize.__code__.co_varnames}
        try:
            initialize(self, *args, **keywords)
        except TypeError:
            # The `__init__` of a subclass of `count`, `cycle` or `repeat` may yet pass on other arguments.
            if issubclass(cls, Generated) or not is_overridden:
                raise
        return self

    def __init__(self: Any, /, *args: Any, **keywords: Any) -> None:
        if (args or keywords) and type(self).__init__ is not __init__:
            initialize(self, *args, **keywords)

    base.__new__, base.__init__ = staticmethod(__new__), __init__


@_pure_operators
class Tool:
    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        if not cls.__module__.startswith("itertools"):
            base = next(base for base in cls.__mro__ if base.__module__ == "itertools")
            if "__new__" not in base.__dict__:
                _construct_in_new(base)

    def __iter__(self) -> Self:
        return self


class Generated(Tool):
    """Its items come from the generator that `_generate` makes, which loops run directly.

    That generator starts from the attributes and keeps them up to date, so that the iterator can be copied and pickled,
    and can go on after an exception.
    """

    def __next__(self) -> Any:
        # The source or the function of an iterator may itself ask it for an item.
        return next(self._generate() if self._generator.gi_running else self._generator)

    def _restart(self) -> None:
        self._generator = self._generate()


def tool(cls: type) -> type:
    cls.__module__ = "itertools"
    return _wraps_generator(cls) if issubclass(cls, Generated) else cls


def as_integer(number: Any) -> int:
    if type(number) is int:
        return number
    if not hasattr(type(number), "__index__"):
        raise TypeError(f"'{type(number).__name__}' object cannot be interpreted as an integer")
    return number.__index__()
