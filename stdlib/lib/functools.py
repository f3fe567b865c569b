"""Functions that make functions."""

from _records import guarded_repr

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any, Self
    from _natives.builtins import _find_module, _pure_operators, _never_bind
    from builtins.hints import _UnionType
    from builtins.imports import _import

__all__ = (
    "WRAPPER_ASSIGNMENTS", "WRAPPER_UPDATES", "cache", "cached_property", "cmp_to_key", "lru_cache", "partial",
    "partialmethod", "reduce", "singledispatch", "singledispatchmethod", "total_ordering", "update_wrapper", "wraps",
)  # fmt: skip

WRAPPER_ASSIGNMENTS = ("__module__", "__name__", "__qualname__", "__doc__", "__annotations__")
WRAPPER_UPDATES = ("__dict__",)


class _Absent:
    pass


def update_wrapper(
    wrapper: Callable, wrapped: Callable, assigned: tuple = WRAPPER_ASSIGNMENTS, updated: tuple = WRAPPER_UPDATES
) -> Callable:
    for name in updated:
        # The `__dict__` of a partial shows its own parts too, which must not replace those of another.
        is_partial = name == "__dict__" and isinstance(wrapped, partial)
        getattr(wrapper, name).update(wrapped._extras() if is_partial else getattr(wrapped, name, ()))
    for name in assigned:
        if hasattr(wrapped, name):
            setattr(wrapper, name, getattr(wrapped, name))
    wrapper.__wrapped__ = wrapped
    return wrapper


def wraps(wrapped: Callable, assigned: tuple = WRAPPER_ASSIGNMENTS, updated: tuple = WRAPPER_UPDATES) -> Callable:
    return lambda wrapper: update_wrapper(wrapper, wrapped, assigned, updated)


def reduce(function: Callable, iterable: Iterable, initial: Any = _Absent, /) -> Any:
    total = initial
    for item in iterable:
        total = item if total is _Absent else function(total, item)
    if total is _Absent:
        raise TypeError("reduce() of empty iterable with no initial value")
    return total


def _spell_arguments(function: Any, args: tuple, keywords: dict) -> list[str]:
    return [*map(repr, (function, *args)), *[f"{name}={value!r}" for name, value in list(keywords.items())]]


class partial:
    __slots__ = ("_func", "_args", "_keywords", "__dict__", "__weakref__")
    func = property(lambda self: self._func)
    args = property(lambda self: self._args)
    keywords = property(lambda self: self._keywords)

    def __init__(self, func: Callable, /, *args: Any, **keywords: Any) -> None:
        if not callable(func):
            raise TypeError("the first argument must be callable")
        if isinstance(func, partial) and type(func).__call__ is partial.__call__ and not func._extras():
            func, args, keywords = func._func, func._args + args, {**func._keywords, **keywords}
        self._func, self._args, self._keywords = func, args, keywords

    def __call__(self, /, *args: Any, **keywords: Any) -> Any:
        if keywords or self._keywords:
            return self._func(*self._args, *args, **{**self._keywords, **keywords})
        return self._func(*self._args, *args)

    def __delattr__(self, name: str) -> None:
        if name == "__dict__":
            raise TypeError("cannot delete __dict__")
        object.__delattr__(self, name)

    def _extras(self) -> dict:
        return {name: value for name, value in self.__dict__.items() if name not in partial.__slots__}

    def __repr__(self) -> str:
        def describe(self: Self) -> str:
            title = "functools.partial" if type(self) is partial else type(self).__name__
            return f"{title}({', '.join(_spell_arguments(self._func, self._args, self._keywords))})"

        return guarded_repr(self, describe, "...")

    def __reduce__(self) -> tuple:
        return type(self), (self._func,), (self._func, self._args, self._keywords, self._extras() or None)

    def __setstate__(self, state: tuple) -> None:
        if isinstance(state, dict) and "func" in state:
            # Earlier versions of davm stored the attributes.
            state = state.pop("func"), state.pop("args"), state.pop("keywords"), state
        if not isinstance(state, tuple) or len(state) != 4:
            raise TypeError("invalid partial state")
        func, args, *mappings = state
        if not callable(func) or not isinstance(args, tuple) or not all(isinstance(it, dict | None) for it in mappings):
            raise TypeError("invalid partial state")
        keywords, extras = mappings
        self.__dict__ = {} if extras is None else dict(extras)
        self._func, self._args, self._keywords = (
            func,
            tuple(args),
            keywords if type(keywords) is dict else dict(keywords or ()),
        )


class partialmethod:
    def __init__(self, func: Callable, /, *args: Any, **keywords: Any) -> None:
        if not callable(func) and not hasattr(func, "__get__"):
            raise TypeError(f"{func!r} is not callable or a descriptor")
        if isinstance(func, partialmethod):
            func, args, keywords = func.func, func.args + args, {**func.keywords, **keywords}
        self.func, self.args, self.keywords = func, args, keywords

    @property
    def __isabstractmethod__(self) -> bool:
        return getattr(self.func, "__isabstractmethod__", False)

    def __get__(self, instance: Any, owner: type | None = None) -> Callable:
        bound = self.func.__get__(instance, owner) if hasattr(self.func, "__get__") else self.func
        if bound is not self.func:
            applied = partial(bound, *self.args, **self.keywords)
            if hasattr(bound, "__self__"):
                applied.__self__ = bound.__self__
            return applied

        def method(receiver: Any, /, *args: Any, **keywords: Any) -> Any:
            return self.func(receiver, *self.args, *args, **{**self.keywords, **keywords})

        method.__isabstractmethod__, method._partialmethod = self.__isabstractmethod__, self
        return method.__get__(instance, owner)

    def __repr__(self) -> str:
        function, *rest = _spell_arguments(self.func, self.args, self.keywords)
        args, keywords = ", ".join(rest[: len(self.args)]), ", ".join(rest[len(self.args) :])
        return f"{type(self).__module__}.{type(self).__qualname__}({function}, {args}, {keywords})"


@_pure_operators
class _Key:
    def __init__(self, obj: Any, compare: Callable) -> None:
        self.obj, self._compare = obj, compare

    def _against(self, other: Self) -> int:
        if type(other) is not _Key:
            raise TypeError("other argument must be K instance")
        return self._compare(self.obj, other.obj)

    def __lt__(self, other: Self) -> bool:
        return self._against(other) < 0

    def __le__(self, other: Self) -> bool:
        return self._against(other) <= 0

    def __gt__(self, other: Self) -> bool:
        return self._against(other) > 0

    def __ge__(self, other: Self) -> bool:
        return self._against(other) >= 0

    def __eq__(self, other: Self) -> bool:
        return self._against(other) == 0


def cmp_to_key(mycmp: Callable) -> Callable:
    return lambda obj: _Key(obj, mycmp)


_never_bind(reduce, cmp_to_key)


def _derived_order(known: str, wanted: str) -> Callable:
    def compare(self: Any, other: Any) -> bool:
        result = getattr(type(self), known)(self, other)
        if result is NotImplemented:
            return result
        # The letters of a name such as "__lt__" give the direction, and whether it is strict.
        same_direction, same_strictness = known[2] == wanted[2], known[3] == wanted[3]
        result = result if same_direction else not result
        if not same_direction and not same_strictness:
            return result
        return (result and self != other) if wanted[3] == "t" else (result or self == other)

    return compare


def total_ordering(cls: type) -> type:
    names = ("__lt__", "__le__", "__gt__", "__ge__")
    defined = [name for name in names if getattr(cls, name, None) is not getattr(object, name, None)]
    if not defined:
        raise ValueError("must define at least one ordering operation: < > <= >=")
    for name in names:
        if name not in defined:
            setattr(cls, name, _derived_order(defined[0], name))
    return cls


class CacheInfo(tuple):
    def __new__(cls, hits: int, misses: int, maxsize: int | None, currsize: int) -> Self:
        return tuple.__new__(cls, (hits, misses, maxsize, currsize))

    def __getnewargs__(self) -> tuple:
        return tuple(self)

    _fields = ("hits", "misses", "maxsize", "currsize")
    hits = property(lambda self: self[0])
    misses = property(lambda self: self[1])
    maxsize = property(lambda self: self[2])
    currsize = property(lambda self: self[3])

    def _asdict(self) -> dict:
        return dict(zip(self._fields, self))

    def __repr__(self) -> str:
        return "CacheInfo(hits={}, misses={}, maxsize={}, currsize={})".format(*self)


_CacheInfo = CacheInfo


def _full_key(args: tuple, keywords: dict, typed: bool) -> tuple:
    key = (*args, _Absent, *keywords.items())
    return key + tuple(map(type, (*args, *keywords.values()))) if typed else key


def _cached(function: Callable, maxsize: int | None, typed: bool) -> Callable:
    results, hits, misses = {}, 0, 0

    def wrapper(*args: Any, **keywords: Any) -> Any:
        nonlocal hits, misses
        if keywords or typed:
            key = _full_key(args, keywords, typed)
        elif len(args) == 1 and (type(args[0]) is int or type(args[0]) is str):
            # As in CPython, this keeps `f(1)` apart from `f(1.0)` and `f(True)`.
            key = args[0]
        else:
            key = args
        result = results.get(key, _Absent) if maxsize is None else results.pop(key, _Absent)
        if result is _Absent:
            misses += 1
            result = function(*args, **keywords)
        else:
            hits += 1
            if maxsize is None:
                return result
        results[key] = result
        if maxsize is not None and len(results) > maxsize:
            del results[next(iter(results))]
        return result

    def uncached(*args: Any, **keywords: Any) -> Any:
        nonlocal misses
        misses += 1
        return function(*args, **keywords)

    def cache_clear() -> None:
        nonlocal hits, misses
        results.clear()
        hits = misses = 0

    wrapper = update_wrapper(uncached if maxsize == 0 else wrapper, function)
    wrapper.cache_clear = cache_clear
    wrapper.cache_info = lambda: CacheInfo(hits, misses, maxsize, len(results))
    wrapper.cache_parameters = lambda: {"maxsize": maxsize, "typed": typed}
    return wrapper


def lru_cache(maxsize: int | Callable | None = 128, typed: bool = False) -> Callable:
    if callable(maxsize):
        return _cached(maxsize, 128, typed)
    if maxsize is not None and not isinstance(maxsize, int):
        raise TypeError("Expected first argument to be an integer, a callable, or None")
    return lambda function: _cached(function, maxsize and max(maxsize, 0), typed)


def cache(user_function: Callable, /) -> Callable:
    return _cached(user_function, None, False)


class cached_property:
    def __init__(self, func: Callable) -> None:
        self.func, self.attrname, self.__doc__ = func, None, func.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        if self.attrname not in (None, name):
            names = f"({self.attrname!r} and {name!r})"
            raise TypeError(f"Cannot assign the same cached_property to two different names {names}.")
        self.attrname = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        name, kind = self.attrname, type(instance).__name__
        if name is None:
            raise TypeError("Cannot use cached_property instance without calling __set_name__ on it.")
        if hasattr(instance, "__slots__") and not hasattr(instance, "__dict__"):
            raise TypeError(f"No '__dict__' attribute on {kind!r} instance to cache {name!r} property.")
        if isinstance(instance, type):
            problem = f"The '__dict__' attribute on {kind!r} instance does not support item assignment"
            raise TypeError(f"{problem} for caching {name!r} property.")
        # Only `super()` gets here when there is a value.
        if getattr(type(instance), name, self) is not self and name in getattr(instance, "__dict__", ()):
            return instance.__dict__[name]
        value = self.func(instance)
        try:
            object.__setattr__(instance, name, value)
        except AttributeError:
            instance.__dict__[name] = value
        return value


def _distance(cls: type, base: type) -> float:
    """Where `base` stands in the method resolution order of `cls`, or would if it were not only a virtual base."""
    order = cls.__mro__
    if base in order:
        return order.index(base)
    # A virtual base goes after the explicit abstract bases of the class that introduces it.
    bringer = [ancestor for ancestor in order if issubclass(ancestor, base)][-1]
    named = [it for it in bringer.__bases__ if hasattr(it, "__abstractmethods__")]
    return max(map(order.index, [bringer, *named])) + 0.5


def _nearest(cls: type, candidates: Iterable[type]) -> type:
    fitting = [base for base in candidates if issubclass(cls, base)]
    fitting = [base for base in fitting if not any(it is not base and base in it.__mro__ for it in fitting)]
    first, *others = sorted(fitting, key=lambda base: _distance(cls, base))
    for other in others:
        if first not in cls.__mro__ and other not in cls.__mro__ and _distance(cls, first) == _distance(cls, other):
            raise RuntimeError(f"Ambiguous dispatch: {first} or {other}")
    return first


def _classes_of(hint: Any) -> tuple | None:
    """The classes that a class or a union of classes stands for."""
    is_union = type(hint) is _UnionType or repr(getattr(hint, "__origin__", None)) == "typing.Union"
    members = hint.__args__ if is_union else (hint,)
    return members if all(isinstance(member, type) for member in members) else None


def _first_hint(function: Callable) -> tuple[str, Any]:
    name, hint = next(iter(function.__annotations__.items()))
    if isinstance(hint, str) and (typing := _find_module("typing")):
        return name, typing.get_type_hints(function)[name]
    if isinstance(hint, str):
        # Without `typing`, it can only be names that are joined by bars.
        parts, hint = [part.strip(" '\"").split(".") for part in hint.split("|")], None
        for index, (first, *rest) in enumerate(parts):
            part = function.__globals__.get(
                first, None if first == "None" else getattr(_import("builtins"), first, first)
            )
            hint = hint | reduce(getattr, rest, part) if index else reduce(getattr, rest, part)
    return name, type(None) if hint is None else hint


def singledispatch(func: Callable) -> Callable:
    registry, choices, abc, token = {object: func}, {}, _find_module("abc"), None

    def dispatch(cls: type) -> Callable:
        nonlocal token
        if abc is not None and token != abc.get_cache_token():
            token = abc.get_cache_token()
            choices.clear()
        if cls not in choices:
            choices[cls] = registry[cls if cls in registry else _nearest(cls, registry)]
        return choices[cls]

    def register(cls: type, func: Callable | None = None) -> Callable:
        classes = _classes_of(cls)
        if classes is not None and func is None:
            return lambda func: register(cls, func)
        if classes is None and func is not None:
            raise TypeError(f"Invalid first argument to `register()`. {cls!r} is not a class or union type.")
        if classes is None:
            func, annotated = cls, getattr(cls, "__func__", cls)
            if not getattr(annotated, "__annotations__", None):
                advice = "Use either `@register(some_class)` or plain `@register` on an annotated function."
                raise TypeError(f"Invalid first argument to `register()`: {cls!r}. {advice}")
            name, hint = _first_hint(annotated)
            if (classes := _classes_of(hint)) is None:
                fault = (
                    "not all arguments are classes" if "|" in repr(hint) or "Union" in repr(hint) else "is not a class"
                )
                raise TypeError(f"Invalid annotation for {name!r}. {hint!r} {fault}.")
        registry.update(dict.fromkeys(classes, func))
        choices.clear()
        return func

    def wrapper(*args: Any, **keywords: Any) -> Any:
        if not args:
            name = getattr(func, "__name__", "singledispatch function")
            raise TypeError(f"{name} requires at least 1 positional argument")
        return dispatch(args[0].__class__)(*args, **keywords)

    update_wrapper(wrapper, func)
    wrapper.register, wrapper.dispatch, wrapper.registry = register, dispatch, registry
    wrapper._clear_cache = choices.clear
    return wrapper


class singledispatchmethod:
    def __init__(self, func: Callable) -> None:
        if not callable(func) and not hasattr(func, "__get__"):
            raise TypeError(f"{func!r} is not callable or a descriptor")
        self.func, self.dispatcher = func, singledispatch(func)

    def register(self, cls: type, method: Callable | None = None) -> Callable:
        return self.dispatcher.register(cls, method)

    @property
    def __isabstractmethod__(self) -> bool:
        return getattr(self.func, "__isabstractmethod__", False)

    def __get__(self, instance: Any, owner: type | None = None) -> Callable:
        def method(*args: Any, **keywords: Any) -> Any:
            return self.dispatcher.dispatch(args[0].__class__).__get__(instance, owner)(*args, **keywords)

        method.__isabstractmethod__, method.register = self.__isabstractmethod__, self.register
        return update_wrapper(method, getattr(self.func, "__func__", self.func))
