"""Data classes."""

from copy import deepcopy
from dataclasses._fields import KW_ONLY, MISSING, Field, InitVar, collect_fields, field

from _records import KEYWORDS, Required, arrange, assign, bind, caller_module, guarded_repr, values

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any
    from _natives.builtins import _frozendict, _frozenlist
    from builtins.base import _build_class, _slots_in
    from builtins.imports import _import

__all__ = (
    "KW_ONLY", "MISSING", "Field", "FrozenInstanceError", "InitVar", "asdict", "astuple", "dataclass", "field",
    "fields", "is_dataclass", "make_dataclass", "replace",
)  # fmt: skip


class FrozenInstanceError(AttributeError):
    pass


class _FromFactory:
    """The default of a parameter whose field has a `default_factory`."""


class _DataclassParams(tuple):
    _names = ("init", "repr", "eq", "order", "unsafe_hash", "frozen")
    init, repr, eq, order, unsafe_hash, frozen = [property(lambda self, at=at: self[at]) for at in range(6)]

    def __repr__(self) -> str:
        return f"_DataclassParams({','.join([f'{name}={value!r}' for name, value in zip(self._names, self)])})"


def _default(spec: Field) -> Any:
    return spec.default if spec.default_factory is MISSING else _FromFactory


def _factory(spec: Field) -> Any:
    return spec.default_factory if spec.init or spec.default is MISSING else lambda: spec.default


def _make_init(cls: type, specs: list, has_slots: bool) -> Callable:
    parameters = sorted([spec for spec in specs if spec.init], key=lambda spec: spec.kw_only)
    names, defaults = tuple([spec.name for spec in parameters]), tuple([_default(spec) for spec in parameters])
    positional = sum(not spec.kw_only for spec in parameters)
    for index in range(1, positional):
        if defaults[index] is MISSING and defaults[index - 1] is not MISSING:
            raise TypeError(f"non-default argument {names[index]!r} follows default argument")
    stored = [spec for spec in specs if spec._field_type == "field"]
    # Without slots, the class holds the default of a field that is no parameter.
    stored = [
        spec for spec in stored if spec.init or _default(spec) is not MISSING and (has_slots or spec.default is MISSING)
    ]
    attributes = tuple([spec.name for spec in stored])
    sources = tuple([(names.index(spec.name) if spec.init else -1, _factory(spec)) for spec in stored])
    init_only = tuple([names.index(spec.name) for spec in specs if spec.init and spec._field_type == "InitVar"])
    is_direct = attributes == names and positional == len(names)
    title, has_post_init = cls.__qualname__ + ".__init__", hasattr(cls, "__post_init__")
    is_frozen = cls.__dataclass_params__.frozen

    def __init__(self: Any, /, *args: Any, **keywords: Any) -> None:
        contents = args if is_direct else None
        if is_direct and (keywords or len(args) != positional):
            args = (contents := arrange(names, defaults, (Required, _FromFactory), args, keywords)) or args
        if contents is None:
            args, contents = bind(title, names, positional, defaults, args, keywords), []
            for index, factory in sources:
                contents.append(factory() if index < 0 or args[index] is _FromFactory else args[index])
        assign(self, attributes, contents, is_frozen)
        if has_post_init:
            self.__post_init__(*[args[index] for index in init_only])

    return __init__


def _make_repr(names: tuple) -> Callable:
    def describe(self: Any) -> str:
        return f"{type(self).__qualname__}({', '.join([f'{name}={getattr(self, name)!r}' for name in names])})"

    return lambda self: guarded_repr(self, describe, "...")


def _make_comparison(names: tuple, compare: Callable) -> Callable:
    def method(self: Any, other: Any) -> bool:
        return compare(values(self, names), values(other, names)) if type(other) is type(self) else NotImplemented

    return method


def _make_hash(names: tuple) -> Callable:
    return lambda self: hash(values(self, names))


def _freeze(cls: type, names: tuple) -> None:
    def __setattr__(self: Any, name: str, value: Any) -> None:
        if type(self) is cls or name in names:
            raise FrozenInstanceError(f"cannot assign to field {name!r}")
        super(cls, self).__setattr__(name, value)

    def __delattr__(self: Any, name: str) -> None:
        if type(self) is cls or name in names:
            raise FrozenInstanceError(f"cannot delete field {name!r}")
        super(cls, self).__delattr__(name)

    _install(cls, "__setattr__", __setattr__)
    _install(cls, "__delattr__", __delattr__)


def _install(cls: type, name: str, method: Callable, advice: str = "") -> None:
    if name in cls.__dict__:
        raise TypeError(f"Cannot overwrite attribute {name} in class {cls.__name__}{advice}")
    setattr(cls, name, method)


def _add_order(cls: type, names: tuple) -> None:
    advice = ". Consider using functools.total_ordering"
    _install(cls, "__lt__", _make_comparison(names, lambda left, right: left < right), advice)
    _install(cls, "__le__", _make_comparison(names, lambda left, right: left <= right), advice)
    _install(cls, "__gt__", _make_comparison(names, lambda left, right: left > right), advice)
    _install(cls, "__ge__", _make_comparison(names, lambda left, right: left >= right), advice)


def _check_frozen_like_bases(cls: type, frozen: bool) -> None:
    inherited = [base.__dataclass_params__.frozen for base in cls.__mro__[1:] if is_dataclass(base)]
    if inherited and any(inherited) != bool(frozen):
        kinds = ("frozen", "non-frozen") if frozen else ("non-frozen", "frozen")
        raise TypeError(f"cannot inherit {kinds[0]} dataclass from a {kinds[1]} one")


def _state_of(self: Any) -> list:
    return [getattr(self, spec.name) for spec in fields(self)]


def _restore_state(self: Any, state: list) -> None:
    names = tuple([spec.name for spec in fields(self)])
    # Earlier versions of davm stored a dict.
    assign(self, names, [state[name] for name in names] if isinstance(state, dict) else list(state), True)


def _with_slots(cls: type, weakref_slot: bool) -> type:
    """A copy of the class with slots, which cannot be added to an existing class."""
    if "__slots__" in cls.__dict__:
        raise TypeError(f"{cls.__name__} already specifies __slots__")
    for base in cls.__mro__[1:]:
        if hasattr(base.__dict__.get("__slots__"), "__next__"):
            raise TypeError(f"Slots of '{base.__name__}' cannot be determined")
    names = [spec.name for spec in fields(cls)]
    inherited = [
        name for base in cls.__mro__[1:-1] for name in _slots_in({"__slots__": ("__weakref__",), **base.__dict__})
    ]
    body = {name: value for name, value in cls.__dict__.items() if name not in (*names, "__dict__", "__weakref__")}
    body["__slots__"] = tuple([name for name in names + ["__weakref__"] * weakref_slot if name not in inherited])
    if cls.__dataclass_params__.frozen:
        body = {"__getstate__": _state_of, "__setstate__": _restore_state, **body}
    return type(cls)(cls.__name__, cls.__bases__, {**body, "__qualname__": cls.__qualname__})


def dataclass(
    cls: type | None = None,
    /,
    *,
    init: bool = True,
    repr: bool = True,
    eq: bool = True,
    order: bool = False,
    unsafe_hash: bool = False,
    frozen: bool = False,
    match_args: bool = True,
    kw_only: bool = False,
    slots: bool = False,
    weakref_slot: bool = False,
) -> Any:
    if order and not eq:
        raise ValueError("eq must be true if order is true")
    if weakref_slot and not slots:
        raise TypeError("weakref_slot is True but slots is False")

    def decorate(cls: type) -> type:
        own = dict(cls.__dict__)
        _check_frozen_like_bases(cls, frozen)
        cls.__dataclass_params__ = _DataclassParams((init, repr, eq, order, unsafe_hash, frozen))
        cls.__dataclass_fields__ = collect_fields(cls, kw_only)
        cls = _with_slots(cls, weakref_slot) if slots else cls
        specs, stored = (
            [spec for spec in cls.__dataclass_fields__.values() if spec._field_type != "ClassVar"],
            fields(cls),
        )
        compared = tuple([spec.name for spec in stored if spec.compare])
        if init and "__init__" not in own:
            cls.__init__ = _make_init(cls, specs, slots)
        if repr and "__repr__" not in own:
            cls.__repr__ = _make_repr(tuple([spec.name for spec in stored if spec.repr]))
        if eq and "__eq__" not in own:
            cls.__eq__ = _make_comparison(compared, lambda left, right: left == right)
        if order:
            _add_order(cls, compared)
        if frozen:
            _freeze(cls, tuple([spec.name for spec in stored]))
        # Python itself sets `__hash__` to `None` in a class that defines `__eq__`.
        has_own_hash = "__hash__" in own and (own["__hash__"] is not None or "__eq__" not in own)
        if has_own_hash and unsafe_hash:
            raise TypeError(f"Cannot overwrite attribute __hash__ in class {cls.__name__}")
        if not has_own_hash and (eq or unsafe_hash):
            hashed = tuple([spec.name for spec in stored if (spec.compare if spec.hash is None else spec.hash)])
            cls.__hash__ = _make_hash(hashed) if frozen or unsafe_hash else None
        if match_args and "__match_args__" not in own:
            cls.__match_args__ = tuple([spec.name for spec in specs if spec.init and not spec.kw_only])
        return _import("abc").update_abstractmethods(cls) if hasattr(cls, "__abstractmethods__") else cls

    return decorate if cls is None else decorate(cls)


def is_dataclass(obj: Any) -> bool:
    return hasattr(obj if isinstance(obj, type) else type(obj), "__dataclass_fields__")


def fields(class_or_instance: Any) -> tuple:
    if not hasattr(class_or_instance, "__dataclass_fields__"):
        raise TypeError("must be called with a dataclass type or instance")
    return tuple([spec for spec in class_or_instance.__dataclass_fields__.values() if spec._field_type == "field"])


def _check_instance(obj: Any, function: str) -> None:
    if isinstance(obj, type) or not is_dataclass(obj):
        raise TypeError(f"{function}() should be called on dataclass instances")


def _convert(obj: Any, build: Callable) -> Any:
    """A deep copy in which `build` has replaced each data class, given its names and values."""
    if is_dataclass(type(obj)):
        return build([(spec.name, _convert(getattr(obj, spec.name), build)) for spec in fields(obj)])
    if isinstance(obj, (list, tuple)):
        items = [_convert(item, build) for item in obj]
        if type(obj) is list or type(obj) is _frozenlist:
            return items
        return type(obj)(*items) if hasattr(obj, "_fields") else type(obj)(items)
    if isinstance(obj, dict):
        entries = {_convert(key, build): _convert(value, build) for key, value in obj.items()}
        if hasattr(type(obj), "default_factory"):
            return type(obj)(obj.default_factory, entries)
        return entries if type(obj) is dict or type(obj) is _frozendict else type(obj)(entries)
    return deepcopy(obj)


def asdict(obj: Any, *, dict_factory: Callable = dict) -> Any:
    _check_instance(obj, "asdict")
    return _convert(obj, dict_factory)


def astuple(obj: Any, *, tuple_factory: Callable = tuple) -> Any:
    _check_instance(obj, "astuple")
    return _convert(obj, lambda pairs: tuple_factory([value for _, value in pairs]))


def replace(obj: Any, /, **changes: Any) -> Any:
    _check_instance(obj, "replace")
    for name, spec in obj.__dataclass_fields__.items():
        if spec._field_type == "ClassVar":
            continue
        if not spec.init and name in changes:
            raise ValueError(f"field {name} is declared with init=False, it cannot be specified with replace()")
        if spec.init and name not in changes:
            if spec._field_type == "InitVar" and spec.default is MISSING:
                raise ValueError(f"InitVar {name!r} must be specified with replace()")
            changes[name] = getattr(obj, name)
    return type(obj)(**changes)


def make_dataclass(
    cls_name: str, fields: Iterable, *, bases: tuple = (), namespace: dict | None = None, **options: bool
) -> type:
    body = {"__module__": caller_module(), **(namespace or {}), "__annotations__": {}}
    for entry in fields:
        if not isinstance(entry, str) and len(entry) not in (2, 3):
            raise TypeError(f"Invalid field: {entry!r}")
        name, annotation, *spec = (entry, "typing.Any") if isinstance(entry, str) else entry
        if not isinstance(name, str) or not name.isidentifier():
            raise TypeError(f"Field names must be valid identifiers: {name!r}")
        if name in KEYWORDS:
            raise TypeError(f"Field names must not be keywords: {name!r}")
        if name in body["__annotations__"]:
            raise TypeError(f"Field name duplicated: {name!r}")
        body["__annotations__"][name] = annotation
        if spec:
            body[name] = spec[0]
    return dataclass(_build_class(lambda prepared: prepared.update(body), cls_name, *bases), **options)
