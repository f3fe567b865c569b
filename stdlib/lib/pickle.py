"""Python's pickle format. `_write` and `_read` are native, and call back for what needs the program's code."""

from copyreg import __newobj__, _reduce

__all__ = (
    "DEFAULT_PROTOCOL", "HIGHEST_PROTOCOL", "PickleError", "Pickler", "PicklingError", "Unpickler", "UnpicklingError",
    "dump", "dumps", "load", "loads",
)  # fmt: skip

DEFAULT_PROTOCOL = 4
HIGHEST_PROTOCOL = 5


class PickleError(Exception):
    pass


class PicklingError(PickleError):
    pass


class UnpicklingError(PickleError):
    pass


def _find_global(module: str, name: str) -> Any:
    found = _import("builtins" if module == "__builtin__" else module)
    for part in name.split("."):
        if not hasattr(found, part):
            raise AttributeError(f"Can't get attribute {name!r} on module {module!r}")
        found = getattr(found, part)
    return found


def _global_name(obj: Any, name: str | None = None) -> tuple:
    """The module and the name under which `_find_global` finds a class or function."""
    module, name = getattr(obj, "__module__", None) or "builtins", name or obj.__qualname__
    if "<locals>" in name:
        raise AttributeError(f"Can't pickle local object {name!r}")
    try:
        found = _find_global(module, name)
    except (ImportError, AttributeError):
        raise PicklingError(f"Can't pickle {obj!r}: attribute lookup {name} on {module} failed") from None
    if found is not obj:
        raise PicklingError(f"Can't pickle {obj!r}: it's not the same object as {module}.{name}")
    return module, name


def _recipe(obj: Any) -> tuple:
    """For `_write`: a module and a name, or `(is_new, function, args, state, items, pairs)`."""
    if isinstance(obj, (type, type(_recipe), type(len))):
        return _global_name(obj)
    recipe = _reduce(obj)
    if isinstance(recipe, str):
        return _global_name(obj, recipe)
    if not isinstance(recipe, tuple) or len(recipe) < 2 or not isinstance(recipe[1], tuple):
        raise PicklingError("__reduce__ must return a string, or a tuple of a callable and its arguments")
    function, args, state, items, pairs = (*recipe, None, None, None)[:5]
    items, pairs = list(items or ()), [part for key, value in pairs or () for part in (key, value)]
    if function is __newobj__:
        return True, args[0], args[1:], state, items, pairs
    return False, function, tuple(args), state, items, pairs


def _extend(target: Any, items: list) -> None:
    for item in items:
        target.append(item)


def dumps(obj: Any, protocol: int | None = None, *, fix_imports: bool = True) -> bytes:
    if protocol is not None and protocol > HIGHEST_PROTOCOL:
        raise ValueError(f"pickle protocol must be <= {HIGHEST_PROTOCOL}")
    return _write(obj, HIGHEST_PROTOCOL if protocol and not 0 < protocol < 5 else DEFAULT_PROTOCOL)


def dump(obj: Any, file: Any, protocol: int | None = None, *, fix_imports: bool = True) -> None:
    file.write(dumps(obj, protocol))


def loads(data: bytes, /, *, fix_imports: bool = True, encoding: str = "ASCII", errors: str = "strict") -> Any:
    if not isinstance(data, (bytes, bytearray)):
        raise TypeError(f"a bytes-like object is required, not '{type(data).__name__}'")
    return _read(data, None, _find_global)


def load(file: Any, *, fix_imports: bool = True, encoding: str = "ASCII", errors: str = "strict") -> Any:
    return Unpickler(file).load()


class Pickler:
    def __init__(self, file: Any, protocol: int | None = None, *, fix_imports: bool = True) -> None:
        self._file, self._protocol = file, protocol

    def dump(self, obj: Any) -> None:
        dump(obj, self._file, self._protocol)


class Unpickler:
    def __init__(self, file: Any, *, fix_imports: bool = True, encoding: str = "ASCII", errors: str = "strict") -> None:
        if not hasattr(file, "read"):
            raise TypeError("file must have 'read' and 'readline' attributes")
        self._file = file

    def find_class(self, module: str, name: str) -> Any:
        return _find_global(module, name)

    def load(self) -> Any:
        return _read(b"", self._file.read, self.find_class)
