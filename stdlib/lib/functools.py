"""Functions that make functions."""

WRAPPER_ASSIGNMENTS = ("__module__", "__name__", "__qualname__", "__doc__")
WRAPPER_UPDATES = ("__dict__",)


class _Absent:
    pass


def update_wrapper(
    wrapper: Callable, wrapped: Callable, assigned: tuple = WRAPPER_ASSIGNMENTS, updated: tuple = WRAPPER_UPDATES
) -> Callable:
    for name in updated:
        getattr(wrapper, name).update(getattr(wrapped, name, ()))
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


class partial:
    def __init__(self, func: Callable, /, *args: Any, **keywords: Any) -> None:
        if not callable(func):
            raise TypeError("the first argument must be callable")
        if type(func) is partial:
            func, args, keywords = func.func, func.args + args, {**func.keywords, **keywords}
        self.func, self.args, self.keywords = func, args, keywords

    def __call__(self, /, *args: Any, **keywords: Any) -> Any:
        return self.func(*self.args, *args, **{**self.keywords, **keywords})

    def __repr__(self) -> str:
        parts = [*map(repr, (self.func, *self.args)), *[f"{name}={value!r}" for name, value in self.keywords.items()]]
        return f"{'functools.' * (type(self) is partial)}{type(self).__name__}({', '.join(parts)})"


def partialmethod(func: Callable, /, *args: Any, **keywords: Any) -> Callable:
    return lambda self, /, *more, **others: func(self, *args, *more, **{**keywords, **others})


@_lawful
class _Key:
    def __init__(self, obj: Any, compare: Callable) -> None:
        self.obj, self._compare = obj, compare

    def __lt__(self, other: Self) -> bool:
        return self._compare(self.obj, other.obj) < 0

    def __le__(self, other: Self) -> bool:
        return self._compare(self.obj, other.obj) <= 0

    def __gt__(self, other: Self) -> bool:
        return self._compare(self.obj, other.obj) > 0

    def __ge__(self, other: Self) -> bool:
        return self._compare(self.obj, other.obj) >= 0

    def __eq__(self, other: Self) -> bool:
        return self._compare(self.obj, other.obj) == 0


def cmp_to_key(mycmp: Callable) -> Callable:
    return lambda obj: _Key(obj, mycmp)


def _derived_order(known: str, wanted: str) -> Callable:
    def compare(self: Any, other: Any) -> bool:
        result = getattr(type(self), known)(self, other)
        if result is NotImplemented:
            return result
        # "__lt__" and the like spell their direction and whether they are strict.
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
    hits = property(lambda self: self[0])
    misses = property(lambda self: self[1])
    maxsize = property(lambda self: self[2])
    currsize = property(lambda self: self[3])

    def __repr__(self) -> str:
        return "CacheInfo(hits={}, misses={}, maxsize={}, currsize={})".format(*self)


def _cached(function: Callable, maxsize: int | None, typed: bool) -> Callable:
    results, hits, misses = {}, 0, 0

    def wrapper(*args: Any, **keywords: Any) -> Any:
        nonlocal hits, misses
        key = (*args, _Absent, *keywords.items()) if keywords else args
        if typed:
            key += tuple(map(type, (*args, *keywords.values())))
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

    def cache_clear() -> None:
        nonlocal hits, misses
        results.clear()
        hits = misses = 0

    update_wrapper(wrapper, function)
    wrapper.cache_clear = cache_clear
    wrapper.cache_info = lambda: CacheInfo((hits, misses, maxsize, len(results)))
    wrapper.cache_parameters = lambda: {"maxsize": maxsize, "typed": typed}
    return wrapper


def lru_cache(maxsize: int | Callable | None = 128, typed: bool = False) -> Callable:
    if callable(maxsize):
        return _cached(maxsize, 128, typed)
    return lambda function: _cached(function, maxsize and max(maxsize, 0), typed)


def cache(user_function: Callable, /) -> Callable:
    return _cached(user_function, None, False)


class cached_property:
    def __init__(self, func: Callable) -> None:
        self.func, self.attrname, self.__doc__ = func, func.__name__, func.__doc__

    def __set_name__(self, owner: type, name: str) -> None:
        self.attrname = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            return self
        value = self.func(instance)
        object.__setattr__(instance, self.attrname, value)
        return value


def singledispatch(func: Callable) -> Callable:
    registry = {object: func}

    def dispatch(cls: type) -> Callable:
        fitting = [known for known in registry if issubclass(cls, known)]
        candidates = (*cls.__mro__[:-1], *sorted(fitting, key=lambda known: len(known.__mro__), reverse=True))
        return next(registry[candidate] for candidate in candidates if candidate in registry)

    def register(cls: type, func: Callable | None = None) -> Callable:
        if not isinstance(cls, (type, _UnionType)):
            hint = next(iter(getattr(cls, "__annotations__", {}).values()), None)
            hint = getattr(_find_module("builtins"), hint, None) if isinstance(hint, str) else hint
            if not isinstance(hint, (type, _UnionType)):
                raise TypeError(f"Invalid first argument to `register()`: {cls!r}. Use `@register(some_class)`.")
            return register(hint, cls)
        if func is None:
            return lambda func: register(cls, func)
        registry.update(dict.fromkeys(cls.__args__ if type(cls) is _UnionType else (cls,), func))
        return func

    def wrapper(first: Any, /, *args: Any, **keywords: Any) -> Any:
        return dispatch(type(first))(first, *args, **keywords)

    update_wrapper(wrapper, func)
    wrapper.register, wrapper.dispatch, wrapper.registry = register, dispatch, registry
    return wrapper


class singledispatchmethod:
    def __init__(self, func: Callable) -> None:
        self.func, self.dispatcher = func, singledispatch(func)
        self.register = self.dispatcher.register

    def __get__(self, instance: Any, owner: type | None = None) -> Callable:
        def method(first: Any, /, *args: Any, **keywords: Any) -> Any:
            chosen = self.dispatcher.dispatch(type(first))
            receiver = (
                () if isinstance(chosen, staticmethod) else (owner if isinstance(chosen, classmethod) else instance,)
            )
            return getattr(chosen, "__func__", chosen)(*receiver, first, *args, **keywords)

        method.register = self.register
        return method
