"""Telling the kinds of object apart."""

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any
    from _natives.builtins import (
        _builtin_function_or_method, _find_module, _function, _generator, _member_descriptor, _method, _module,
        _own_attribute, _traceback,
    )  # fmt: skip
    from builtins.introspection import _Code, _Frame

# Generated from bytecode/src/library/numbers.rs.
CO_OPTIMIZED = 1
CO_NEWLOCALS = 2
CO_VARARGS = 4
CO_VARKEYWORDS = 8
CO_NESTED = 16
CO_GENERATOR = 32
# End of the generated block.
CO_NOFREE, CO_COROUTINE, CO_ITERABLE_COROUTINE, CO_ASYNC_GENERATOR = 64, 128, 256, 512
GEN_CREATED, GEN_RUNNING, GEN_SUSPENDED, GEN_CLOSED = "GEN_CREATED", "GEN_RUNNING", "GEN_SUSPENDED", "GEN_CLOSED"


def _record(name: str, fields: str) -> type:
    """A small named tuple, which spares a program the import of `collections`."""
    names = tuple(fields.split())

    def new(cls: type, *values: Any, **named: Any) -> tuple:
        if sorted(named) != sorted(names[len(values) :]) or len(values) > len(names):
            raise TypeError(f"{name}() takes the arguments {', '.join(names)}")
        return tuple.__new__(cls, (*values, *[named[field] for field in names[len(values) :]]))

    def describe(self: tuple) -> str:
        return f"{name}({', '.join([f'{field}={value!r}' for field, value in zip(names, self)])})"

    body = {field: property(lambda self, at=at: self[at]) for at, field in enumerate(names)}
    body.update(__module__="inspect", __new__=new, __repr__=describe, __getnewargs__=lambda self: tuple(self))
    return type(name, (tuple,), {**body, "_fields": names, "_asdict": lambda self: dict(zip(names, self))})


def _library_class(module: str, name: str) -> type | tuple:
    """For `isinstance`. A module that the program does not link can have made no instances."""
    return _own_attribute(_find_module(module), name, ())


def _test_for(cls: type) -> Callable:
    return lambda object: isinstance(object, cls)


isclass, ismodule, isframe, istraceback = _test_for(type), _test_for(_module), _test_for(_Frame), _test_for(_traceback)
isfunction, isgenerator, iscode = _test_for(_function), _test_for(_generator), _test_for(_Code)
ismemberdescriptor = _test_for(_member_descriptor)


def _is_native(object: Any) -> bool:
    return isinstance(object, _builtin_function_or_method)


def ismethod(object: Any) -> bool:
    return isinstance(object, _method) and not _is_native(object.__func__)


def ismethodwrapper(object: Any) -> bool:
    return isinstance(object, _method) and _is_native(object.__func__) and object.__name__.startswith("__")


def isbuiltin(object: Any) -> bool:
    if isinstance(object, _method):
        return _is_native(object.__func__) and not ismethodwrapper(object)
    return _is_native(object) and not hasattr(object, "__objclass__")


def isgetsetdescriptor(object: Any) -> bool:
    return isinstance(object, property) and _is_native(object.fget) and hasattr(object.fget, "__objclass__")


def isdatadescriptor(object: Any) -> bool:
    return not isclass(object) and (hasattr(type(object), "__set__") or hasattr(type(object), "__delete__"))


def ismethoddescriptor(object: Any) -> bool:
    is_other = isclass(object) or isfunction(object) or isbuiltin(object)
    return not is_other and hasattr(type(object), "__get__") and not hasattr(type(object), "__set__")


def isroutine(object: Any) -> bool:
    return isinstance(object, (_function, _method, _builtin_function_or_method)) or ismethoddescriptor(object)


def isgeneratorfunction(obj: Any) -> bool:
    while ismethod(obj) or isinstance(obj, _library_class("functools", "partial")):
        obj = obj.__func__ if ismethod(obj) else obj.func
    return isfunction(obj) and bool(obj.__code__.co_flags & CO_GENERATOR)


def iscoroutine(object: Any) -> bool:
    """Always false, since davm has no `async`."""
    return False


iscoroutinefunction = isasyncgen = isasyncgenfunction = iscoroutine


def isawaitable(object: Any) -> bool:
    return getattr(type(object), "__await__", None) is not None


def isabstract(object: Any) -> bool:
    if not isinstance(object, _library_class("abc", "ABCMeta")):
        return False
    # The members decide, because the class may not be finished, as in `__init_subclass__`.
    inherited = [name for base in object.__bases__ for name in getattr(base, "__abstractmethods__", ())]
    members = [*vars(object).values(), *[getattr(object, name, None) for name in inherited]]
    return any([_find_module("abc")._is_abstract(member) for member in members])


def getgeneratorstate(generator: Any) -> str:
    if generator.gi_running or generator.gi_suspended:
        return GEN_RUNNING if generator.gi_running else GEN_SUSPENDED
    return GEN_CLOSED if generator.gi_frame is None else GEN_CREATED


def unwrap(func: Callable, *, stop: Callable | None = None) -> Callable:
    chain = {id(func): func}
    while hasattr(func, "__wrapped__") and not (stop and stop(func)):
        func = func.__wrapped__
        if id(func) in chain or len(chain) >= 1000:
            raise ValueError(f"wrapper loop when unwrapping {next(iter(chain.values()))!r}")
        chain[id(func)] = func
    return func
