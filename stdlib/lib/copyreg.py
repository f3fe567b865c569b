"""How `copy` and `pickle` take an object apart. `_attributes`, `_contents` and `_set_attributes` are native."""

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any
    from _natives.builtins import _find_module, _method
    from _natives.copyreg import _attributes, _contents, _set_attributes

dispatch_table = {}


def pickle(ob_type: type, pickle_function: Callable, constructor_ob: Callable | None = None) -> None:
    if not callable(pickle_function):
        raise TypeError("reduction functions must be callable")
    if constructor_ob is not None:
        constructor(constructor_ob)
    dispatch_table[ob_type] = pickle_function


def constructor(object: Callable) -> None:
    if not callable(object):
        raise TypeError("constructors must be callable")


def __getattr__(name: str) -> dict:
    """Makes the tables of extension codes on first use, because each is then copied into every new process."""
    if name not in ("_extension_registry", "_inverted_registry"):
        raise AttributeError(f"module 'copyreg' has no attribute '{name}'")
    setattr(_find_module("copyreg"), name, table := {})
    return table


def add_extension(module: str, name: str, code: int) -> None:
    this, path, code = _find_module("copyreg"), (module, name), int(code)
    if not 1 <= code < 2**31:
        raise ValueError("code out of range")
    if this._extension_registry.get(path, code) != code or this._inverted_registry.get(code, path) != path:
        raise ValueError(f"key {path} or code {code} is already registered")
    this._extension_registry[path], this._inverted_registry[code] = code, path


def remove_extension(module: str, name: str, code: int) -> None:
    this = _find_module("copyreg")
    if this._extension_registry.get((module, name)) != code:
        raise ValueError(f"key {(module, name)} is not registered with code {code}")
    del this._extension_registry[module, name], this._inverted_registry[code]


def clear_extension_cache() -> None:
    """There is none."""


def __newobj__(cls: type, *args: Any) -> Any:
    return cls.__new__(cls, *args)


def __newobj_ex__(cls: type, args: tuple, keywords: dict) -> Any:
    return cls.__new__(cls, *args, **keywords)


def _reconstructor(cls: type, base: Any, state: Any) -> Any:
    """Pickles of protocols 0 and 1 name this."""
    obj = object.__new__(cls) if base is object else base.__new__(cls, state)
    if base in (list, dict, set):
        base.__init__(obj, state)
    return obj


def _reduce(obj: Any) -> tuple | str:
    """`(function, args, state, items, pairs)` or a prefix of that, as `__reduce__` gives."""
    cls = type(obj)
    if cls in dispatch_table:
        return dispatch_table[cls](obj)
    if hasattr(cls, "__reduce_ex__"):
        return obj.__reduce_ex__(4)
    if hasattr(cls, "__reduce__"):
        return obj.__reduce__()
    if cls is complex:
        return cls, (obj.real, obj.imag)
    if cls is _method:
        return getattr, (obj.__self__, obj.__func__.__name__)
    state = _attributes(obj)
    state = obj.__getstate__() if hasattr(cls, "__getstate__") else state or None
    if isinstance(obj, BaseException):
        return cls, obj.args, state
    if isinstance(obj, (set, frozenset)):
        return cls, (list(obj),), state
    if isinstance(obj, bytearray):
        return cls, (bytes(_contents(obj)),), state
    items = iter(obj) if isinstance(obj, list) else None
    pairs = iter(obj.items()) if isinstance(obj, dict) else None
    if hasattr(cls, "__getnewargs_ex__"):
        return __newobj_ex__, (cls, *obj.__getnewargs_ex__()), state, items, pairs
    args = obj.__getnewargs__() if hasattr(cls, "__getnewargs__") else ()
    return __newobj__, (cls, *args), state, items, pairs


def _restore(obj: Any, state: Any) -> None:
    if hasattr(type(obj), "__setstate__"):
        obj.__setstate__(state)
        return
    if hasattr(type(obj), "_bridge_peer"):
        type(obj)._bridge_peer().ask("restore", obj, state)
        return
    if type(obj) is complex:
        # An earlier davm stored the parts once more, as attributes.
        return
    # A pair holds the attributes and the slots.
    for attributes in state if isinstance(state, tuple) and len(state) == 2 else (state,):
        if attributes:
            _set_attributes(obj, attributes)
