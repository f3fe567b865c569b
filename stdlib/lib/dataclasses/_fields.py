"""The fields of a data class, and finding them among its annotations."""

from types import MappingProxyType

from _annotations import evaluated
from _records import Required, guarded_repr

if TYPE_CHECKING:
    from typing import Any
    from _natives.builtins import _find_module, _module

MISSING = Required


class KW_ONLY:
    __module__ = "dataclasses"


class InitVar:
    __module__ = "dataclasses"

    def __init__(self, type: Any) -> None:
        self.type = type

    def __class_getitem__(cls, type: Any) -> "InitVar":
        return InitVar(type)

    def __repr__(self) -> str:
        return f"dataclasses.InitVar[{self.type.__name__ if isinstance(self.type, type) else repr(self.type)}]"


class Field:
    """`_field_type` is "field", or "InitVar" or "ClassVar" for one that instances do not have."""

    __module__ = "dataclasses"

    def __init__(
        self,
        default: Any,
        default_factory: Any,
        init: bool,
        repr: bool,
        hash: bool | None,
        compare: bool,
        metadata: dict | None,
        kw_only: Any,
    ) -> None:
        if metadata is not None and (not hasattr(metadata, "__getitem__") or isinstance(metadata, (list, tuple))):
            raise TypeError(f"mappingproxy() argument must be a mapping, not {type(metadata).__name__}")
        self.name = self._annotation = self._owner = self._field_type = None
        self.default, self.default_factory = default, default_factory
        self.init, self.repr, self.hash, self.compare = init, repr, hash, compare
        self._metadata, self.kw_only = metadata, kw_only

    @property
    def metadata(self) -> MappingProxyType:
        return MappingProxyType({} if self._metadata is None else self._metadata)

    @property
    def type(self) -> Any:
        try:
            return self._annotation if self._owner is None else evaluated(self._annotation, self._owner)
        except (NameError, AttributeError, TypeError, SyntaxError):
            return self._annotation

    @type.setter
    def type(self, value: Any) -> None:
        self._annotation, self._owner = value, None

    def __set_name__(self, owner: Any, name: str) -> None:
        if hasattr(self.default.__class__, "__set_name__"):
            self.default.__class__.__set_name__(self.default, owner, name)

    def __repr__(self) -> str:
        names = "name type default default_factory init repr hash compare metadata kw_only _field_type".split()
        return guarded_repr(
            self, lambda _: f"Field({','.join([f'{it}={getattr(self, it)!r}' for it in names])})", "..."
        )


def field(
    *,
    default: Any = MISSING,
    default_factory: Any = MISSING,
    init: bool = True,
    repr: bool = True,
    hash: bool | None = None,
    compare: bool = True,
    metadata: dict | None = None,
    kw_only: Any = MISSING,
) -> Field:
    if default is not MISSING and default_factory is not MISSING:
        raise ValueError("cannot specify both default and default_factory")
    return Field(default, default_factory, init, repr, hash, compare, metadata, kw_only)


def _leading_value(text: str, cls: type) -> Any:
    """What the dotted name at the start of an annotation means in the module of `cls`."""
    text = text.strip("'\" ")
    end = next((at for at, letter in enumerate(text) if not letter.isalnum() and letter not in "_. "), None)
    first, *rest = [part.strip() for part in text[:end].rstrip(".").split(".")]
    value = getattr(_find_module(cls.__module__), first, MISSING)
    if value is MISSING:
        # A function may have imported it.
        owner = _find_module("typing" if first == "ClassVar" else "dataclasses")
        value = _find_module(first) if rest else getattr(owner, first, None)
    for name in rest:
        value = getattr(value, name, None) if isinstance(value, _module) else None
    return value


def _role(annotation: Any, cls: type) -> str:
    value = _leading_value(annotation, cls) if isinstance(annotation, str) else annotation
    if value is KW_ONLY:
        return "KW_ONLY"
    if value is InitVar or type(value) is InitVar:
        return "InitVar"
    typing = _find_module("typing")
    is_shared = typing is not None and (value is typing.ClassVar or typing.get_origin(value) is typing.ClassVar)
    return "ClassVar" if is_shared else "field"


def _declared(cls: type, name: str, annotation: Any, role: str, kw_only: bool) -> Field:
    spec = getattr(cls, name, MISSING)
    if not isinstance(spec, Field):
        is_slot = type(spec).__name__ == "member_descriptor"
        spec = field(default=MISSING if is_slot else spec)
    elif spec.default is MISSING:
        delattr(cls, name)
    else:
        setattr(cls, name, spec.default)
    spec.name, spec._annotation, spec._owner, spec._field_type = name, annotation, cls, role  # type: ignore[assignment]
    if role != "field" and spec.default_factory is not MISSING:
        raise TypeError(f"field {name} cannot have a default factory")
    if role == "ClassVar" and spec.kw_only is not MISSING:
        raise TypeError(f"field {name} is a ClassVar but specifies kw_only")
    if role != "ClassVar" and spec.kw_only is MISSING:
        spec.kw_only = kw_only
    if role == "field" and type(spec.default).__hash__ is None:
        raise ValueError(f"mutable default {type(spec.default)} for field {name} is not allowed: use default_factory")
    return spec


def collect_fields(cls: type, kw_only: bool) -> dict:
    found, own, has_marker = {}, cls.__dict__, False
    for base in cls.__mro__[:0:-1]:
        found.update(getattr(base, "__dataclass_fields__", ()))
    annotations = own.get("__annotations__", {})
    for name, value in own.items():
        if isinstance(value, Field) and name not in annotations:
            raise TypeError(f"{name!r} is a field but has no type annotation")
    for name, annotation in annotations.items():
        role = _role(annotation, cls)
        if role != "KW_ONLY":
            found[name] = _declared(cls, name, annotation, role, kw_only or has_marker)
        elif has_marker:
            raise TypeError(f"{name!r} is KW_ONLY, but KW_ONLY has already been specified")
        else:
            has_marker = True
    return found
