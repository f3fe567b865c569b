"""Abstract base classes."""

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any, Self
    from _natives.builtins import _function, _match_as

_registrations = 0


def abstractmethod(function: Callable) -> Callable:
    function.__isabstractmethod__ = True
    return function


class abstractclassmethod(classmethod):
    __isabstractmethod__ = True

    def __new__(cls, callable: Callable) -> Self:
        return super().__new__(cls, abstractmethod(callable))


class abstractstaticmethod(staticmethod):
    __isabstractmethod__ = True

    def __new__(cls, callable: Callable) -> Self:
        return super().__new__(cls, abstractmethod(callable))


class abstractproperty(property):
    __isabstractmethod__ = True


def get_cache_token() -> int:
    return _registrations


def _required(*args: Any) -> None:
    """The library's `abstractmethod`. It sets no attribute, so the function can be shared between processes."""
    raise NotImplementedError


def _required_returning_zero(*args: Any) -> int:
    return 0


def _required_yielding_nothing(*args: Any) -> Iterator:
    yield from ()


def _required_raising_stop(*args: Any) -> None:
    raise StopIteration


def _required_throwing(generator: Any, error: Any, value: Any = None, traceback: Any = None) -> None:
    raise error if value is None else value


def _is_abstract(attribute: Any) -> bool:
    if isinstance(attribute, property) and any(map(_is_abstract, (attribute.fget, attribute.fset, attribute.fdel))):
        return True
    if type(attribute) is _function and attribute.__module__ == "abc":
        return attribute.__name__.startswith("_required")
    return bool(getattr(attribute, "__isabstractmethod__", False))


def update_abstractmethods(cls: type) -> type:
    if isinstance(cls, ABCMeta):
        own = cls.__dict__
        names = {name for name, attribute in own.items() if _is_abstract(attribute)}
        for base in cls.__bases__:
            for name in getattr(base, "_abc_abstract", ()):
                if name not in own and _is_abstract(getattr(cls, name, None)):
                    names.add(name)
        cls._abc_abstract = tuple(sorted(names))
    return cls


class ABCMeta(type):
    def __new__(mcs, name: str, bases: tuple, body: dict, /, **keywords: Any) -> type:
        return update_abstractmethods(super().__new__(mcs, name, bases, {**body, "_abc_virtual": ()}, **keywords))

    @property
    def __abstractmethods__(cls) -> frozenset:
        return frozenset(cls._abc_abstract)

    @__abstractmethods__.setter
    def __abstractmethods__(cls, names: Iterable[str]) -> None:
        cls._abc_abstract = tuple(sorted(names))

    def __call__(cls, /, *args: Any, **keywords: Any) -> Any:
        if cls._abc_abstract:
            what = "methods" if len(cls._abc_abstract) > 1 else "method"
            names = ", ".join(cls._abc_abstract)
            raise TypeError(f"Can't instantiate abstract class {cls.__name__} with abstract {what} {names}")
        return type.__call__(cls, *args, **keywords)

    def register(cls, subclass: type) -> type:
        global _registrations
        if not isinstance(subclass, type):
            raise TypeError("Can only register classes")
        if subclass is cls:
            return subclass
        if issubclass(cls, subclass):
            raise RuntimeError("Refusing to create an inheritance cycle")
        for ancestor in cls.__mro__:
            if isinstance(ancestor, ABCMeta):
                ancestor._abc_virtual += (subclass,)
        _registrations += 1
        _match_as(subclass, cls)
        return subclass

    def _abc_registry_clear(cls) -> None:
        """CPython's way to undo `register`, which test suites use."""
        forgotten = cls._abc_virtual
        for ancestor in [base for base in cls.__mro__ if isinstance(base, ABCMeta)]:
            kept = list(ancestor._abc_virtual)
            for subclass in forgotten:
                kept.remove(subclass)
            ancestor._abc_virtual = tuple(kept)

    def _abc_caches_clear(cls) -> None:
        """There are none."""

    def __instancecheck__(cls, instance: Any) -> bool:
        check, claimed = type(cls).__subclasscheck__, instance.__class__
        return check(cls, type(instance)) or claimed is not type(instance) and check(cls, claimed)

    def __subclasscheck__(cls, subclass: type) -> bool:
        if not isinstance(subclass, type):
            raise TypeError("issubclass() arg 1 must be a class")
        verdict = cls.__subclasshook__(subclass)
        if verdict is not NotImplemented:
            return bool(verdict)
        return cls in subclass.__mro__ or issubclass(subclass, cls._abc_virtual)


class ABC(metaclass=ABCMeta):
    __slots__ = ()
