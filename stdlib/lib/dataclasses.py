"""Data classes. Annotations are source text, so `ClassVar`, `InitVar` and `KW_ONLY` are recognised by spelling."""

from copy import deepcopy

from _annotations import evaluated
from _records import Required, arrange, assign, bind, caller_module, guarded_repr, values

__all__ = (
    "KW_ONLY", "MISSING", "Field", "FrozenInstanceError", "InitVar", "asdict", "astuple", "dataclass", "field",
    "fields", "is_dataclass", "make_dataclass", "replace",
)  # fmt: skip

MISSING = Required


class KW_ONLY:
    pass


class InitVar:
    def __class_getitem__(cls, parameter: Any) -> type:
        return cls


class FrozenInstanceError(AttributeError):
    pass


class _FromFactory:
    """The default of a parameter whose field has a `default_factory`."""


class Field:
    def __init__(
        self,
        *,
        default: Any = MISSING,
        default_factory: Any = MISSING,
        init: bool = True,
        repr: bool = True,
        hash: bool | None = None,
        compare: bool = True,
        metadata: dict | None = None,
        kw_only: Any = MISSING,
    ) -> None:
        if default is not MISSING and default_factory is not MISSING:
            raise ValueError("cannot specify both default and default_factory")
        self.name = self._annotation = self._owner = None
        self.default, self.default_factory = default, default_factory
        self.init, self.repr, self.hash, self.compare = init, repr, hash, compare
        self.metadata, self.kw_only = metadata or {}, kw_only
        self._stored = True

    @property
    def type(self) -> Any:
        try:
            return evaluated(self._annotation, self._owner)
        except (NameError, AttributeError, TypeError):
            return self._annotation

    def __repr__(self) -> str:
        return f"Field(name={self.name!r},type={self.type!r})"


def field(**options: Any) -> Field:
    return Field(**options)


def _marker(annotation: Any) -> str:
    """The name that an annotation starts with, without its module."""
    text = annotation if isinstance(annotation, str) else getattr(annotation, "__name__", repr(annotation))
    return text.strip("'\"").partition("[")[0].rpartition(".")[2].strip()


def _collect_fields(cls: type, kw_only: bool) -> dict:
    found, own = {}, cls.__dict__
    for base in cls.__mro__[:0:-1]:
        found.update(base.__dict__.get("__dataclass_fields__", ()))
    annotations = own.get("__annotations__", {})
    for name, value in own.items():
        if isinstance(value, Field) and name not in annotations:
            raise TypeError(f"{name!r} is a field but has no type annotation")
    for name, annotation in annotations.items():
        marker = _marker(annotation)
        kw_only = kw_only or marker == "KW_ONLY"
        if marker == "ClassVar" and isinstance(own.get(name), Field):
            setattr(cls, name, own[name].default)
        if marker in ("KW_ONLY", "ClassVar"):
            continue
        spec = getattr(cls, name, MISSING)
        if not isinstance(spec, Field):
            spec = Field(default=spec)
        elif spec.default is MISSING:
            delattr(cls, name)
        else:
            setattr(cls, name, spec.default)
        spec.name, spec._annotation, spec._owner, spec._stored = name, annotation, cls, marker != "InitVar"
        if spec.kw_only is MISSING:
            spec.kw_only = kw_only
        if spec._stored and type(spec.default).__hash__ is None:
            raise ValueError(
                f"mutable default {type(spec.default)} for field {name} is not allowed: use default_factory"
            )
        found[name] = spec
    return found


def _default(spec: Field) -> Any:
    return spec.default if spec.default_factory is MISSING else _FromFactory


def _make_init(cls: type, specs: list) -> Callable:
    parameters = sorted([spec for spec in specs if spec.init], key=lambda spec: spec.kw_only)
    names, defaults = tuple([spec.name for spec in parameters]), tuple([_default(spec) for spec in parameters])
    positional = sum(not spec.kw_only for spec in parameters)
    for index in range(1, positional):
        if defaults[index] is MISSING and defaults[index - 1] is not MISSING:
            raise TypeError(f"non-default argument {names[index]!r} follows default argument")
    stored = [spec for spec in specs if spec._stored and (spec.init or spec.default_factory is not MISSING)]
    attributes = tuple([spec.name for spec in stored])
    sources = tuple([(names.index(spec.name) if spec.init else -1, spec.default_factory) for spec in stored])
    init_only = tuple([names.index(spec.name) for spec in specs if spec.init and not spec._stored])
    is_direct = attributes == names and positional == len(names)
    title, has_post_init = cls.__qualname__ + ".__init__", hasattr(cls, "__post_init__")
    is_frozen = cls._dataclass_frozen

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


def _install(cls: type, name: str, method: Callable) -> None:
    if name in cls.__dict__:
        raise TypeError(f"Cannot overwrite attribute {name} in class {cls.__name__}")
    setattr(cls, name, method)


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

    def decorate(cls: type) -> type:
        own = dict(cls.__dict__)
        if getattr(cls, "_dataclass_frozen", frozen) != frozen:
            kinds = ("frozen", "non-frozen") if frozen else ("non-frozen", "frozen")
            raise TypeError(f"cannot inherit {kinds[0]} dataclass from a {kinds[1]} one")
        cls.__dataclass_fields__, cls._dataclass_frozen = _collect_fields(cls, kw_only), frozen
        specs, stored = list(cls.__dataclass_fields__.values()), fields(cls)
        compared = tuple([spec.name for spec in stored if spec.compare])
        if init and "__init__" not in own:
            cls.__init__ = _make_init(cls, specs)
        if repr and "__repr__" not in own:
            cls.__repr__ = _make_repr(tuple([spec.name for spec in stored if spec.repr]))
        if eq and "__eq__" not in own:
            cls.__eq__ = _make_comparison(compared, lambda left, right: left == right)
        if order:
            _install(cls, "__lt__", _make_comparison(compared, lambda left, right: left < right))
            _install(cls, "__le__", _make_comparison(compared, lambda left, right: left <= right))
            _install(cls, "__gt__", _make_comparison(compared, lambda left, right: left > right))
            _install(cls, "__ge__", _make_comparison(compared, lambda left, right: left >= right))
        if frozen:
            _freeze(cls, tuple([spec.name for spec in stored]))
        if own.get("__hash__") is None and (eq or unsafe_hash):
            hashed = tuple([spec.name for spec in stored if (spec.compare if spec.hash is None else spec.hash)])
            cls.__hash__ = _make_hash(hashed) if frozen or unsafe_hash else None
        if slots:
            cls.__slots__ = tuple([spec.name for spec in stored])
        if match_args and "__match_args__" not in own:
            cls.__match_args__ = tuple([spec.name for spec in specs if spec.init and not spec.kw_only])
        return cls

    return decorate if cls is None else decorate(cls)


def is_dataclass(obj: Any) -> bool:
    return hasattr(obj if isinstance(obj, type) else type(obj), "__dataclass_fields__")


def fields(class_or_instance: Any) -> tuple:
    if not is_dataclass(class_or_instance):
        raise TypeError("must be called with a dataclass type or instance")
    return tuple([spec for spec in class_or_instance.__dataclass_fields__.values() if spec._stored])


def _check_instance(obj: Any, function: str) -> None:
    if isinstance(obj, type) or not is_dataclass(obj):
        raise TypeError(f"{function}() should be called on dataclass instances")


def _convert(obj: Any, build: Callable) -> Any:
    """A deep copy in which `build` has replaced each data class, given its names and values."""
    if is_dataclass(type(obj)):
        return build([(spec.name, _convert(getattr(obj, spec.name), build)) for spec in fields(obj)])
    if isinstance(obj, (list, tuple)):
        items = [_convert(item, build) for item in obj]
        if isinstance(obj, list):
            return items
        return type(obj)(*items) if hasattr(obj, "_fields") else type(obj)(items)
    if isinstance(obj, dict):
        return {_convert(key, build): _convert(value, build) for key, value in obj.items()}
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
        if not spec.init and name in changes:
            raise ValueError(f"field {name} is declared with init=False, it cannot be specified with replace()")
        if spec.init and name not in changes:
            if not spec._stored and spec.default is MISSING:
                raise ValueError(f"InitVar {name!r} must be specified with replace()")
            changes[name] = getattr(obj, name)
    return type(obj)(**changes)


def make_dataclass(
    cls_name: str, fields: Iterable, *, bases: tuple = (), namespace: dict | None = None, **options: bool
) -> type:
    body = {"__module__": caller_module(), **(namespace or {}), "__annotations__": {}}
    for entry in fields:
        name, annotation, *spec = (entry, "typing.Any") if isinstance(entry, str) else entry
        body["__annotations__"][name] = annotation
        if spec:
            body[name] = spec[0]
    return dataclass(type(cls_name, bases, body), **options)
