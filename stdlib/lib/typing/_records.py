"""`NamedTuple` and `TypedDict`."""

from collections import namedtuple
from typing._aliases import AnnotatedAlias, ForwardRef, NotRequired, Required, checked
from typing._generics import Generic

from _records import caller_module
from _warn import warn

if TYPE_CHECKING:
    from typing import Any

_RESERVED = (
    "__new__", "__init__", "__slots__", "__getnewargs__", "_fields", "_field_defaults", "_field_types", "_make",
    "_replace", "_asdict", "_source",
)  # fmt: skip


class _NamedTupleType(type):
    def __new__(mcs, name: str, bases: tuple, body: dict) -> type:
        if not bases:
            return super().__new__(mcs, name, bases, body)
        if any(base is not NamedTuple and base is not Generic for base in bases):
            raise TypeError("can only inherit from a NamedTuple type and Generic")
        hints, defaulted = body.get("__annotations__", {}), []
        for field in hints:
            if field in body:
                defaulted.append(field)
            elif defaulted:
                earlier = f"field{'s' * (len(defaulted) > 1)} {', '.join(defaulted)}"
                raise TypeError(f"Non-default namedtuple field {field} cannot follow default {earlier}")
        for key in body:
            if key in _RESERVED:
                raise AttributeError(f"Cannot overwrite NamedTuple attribute {key}")
        plain = namedtuple(name, hints, defaults=[body[field] for field in defaulted])  # type: ignore[misc]
        own = {key: value for key, value in body.items() if key not in hints}
        own["__annotations__"] = {
            key: _field_hint(hint, f"field {key} annotation must be a type") for key, hint in hints.items()
        }
        if Generic in bases:
            own["__class_getitem__"] = Generic.__dict__["__class_getitem__"]
        return type(name, tuple([tuple if base is NamedTuple else base for base in bases]), {**plain.__dict__, **own})

    def __call__(cls, typename: str, fields: Any = None, /, **more: Any) -> type:
        if fields is not None and more:
            raise TypeError("Either list of fields or keywords can be provided to NamedTuple, not both")
        pairs = list(more.items() if fields is None else fields)
        if len(dict(pairs)) < len(pairs):
            namedtuple(typename, [name for name, _ in pairs])
        return _NamedTupleType(typename, (cls,), {"__module__": caller_module(), "__annotations__": dict(pairs)})


class NamedTuple(metaclass=_NamedTupleType):
    __module__ = "typing"


def _field_hint(hint: object, complaint: str) -> object:
    """Most annotations are only text in davm. Left so, they need no copy in each new process."""
    return hint if isinstance(hint, str) else checked(hint, complaint)


def _is_required(hint: object, by_default: bool) -> bool:
    if isinstance(hint, ForwardRef):
        names = [part.rpartition(".")[2].strip() for part in hint.__forward_arg__.split("[")[:-1]]
        marker = next((name for name in names if name != "Annotated"), None)
        return marker == "Required" or by_default and marker != "NotRequired"
    origin = getattr(hint.__origin__ if isinstance(hint, AnnotatedAlias) else hint, "__origin__", None)
    return origin is Required or by_default and origin is not NotRequired


class _TypedDictMeta(type):
    def __new__(mcs, name: str, bases: tuple, body: dict, total: bool = True) -> type:
        if any(type(base) is not _TypedDictMeta and base is not Generic for base in bases):
            raise TypeError("cannot inherit from both a TypedDict type and a non-TypedDict base class")
        hints, required = {}, {}
        for base in bases:
            hints.update(base.__dict__.get("__annotations__", {}))
            required.update({key: key in base.__required_keys__ for key in base.__dict__.get("__annotations__", ())})
        for key, hint in body.get("__annotations__", {}).items():
            complaint = "TypedDict('Name', {f0: t0, f1: t1, ...}); each t must be a type"
            hints[key] = checked(hint, complaint, module=body.get("__module__"))
            required[key] = _is_required(hints[key], total)
        keys = [frozenset([key for key in required if required[key] == wanted]) for wanted in (True, False)]
        body = {"__total__": total, **body, "__required_keys__": keys[0], "__optional_keys__": keys[1]}
        is_generic = any(Generic in base.__mro__ for base in bases)
        return super().__new__(mcs, name, (Generic, dict)[not is_generic :], {**body, "__annotations__": hints})

    def __init__(cls, name: str, bases: tuple, body: dict, total: bool = True) -> None:
        pass

    def __call__(cls, /, *args: object, **keywords: object) -> object:
        return _define_dict(*args, **keywords) if cls is TypedDict else dict(*args, **keywords)  # type: ignore[arg-type]

    def __subclasscheck__(cls, other: object) -> bool:
        raise TypeError("TypedDict does not support instance and class checks")

    __instancecheck__ = __subclasscheck__


def _define_dict(typename: str, fields: Any = None, /, *, total: bool = True, **more: Any) -> type:
    if fields is not None and more:
        raise TypeError("TypedDict takes either a dict or keyword arguments, but not both")
    if more:
        warn("The kwargs-based syntax for TypedDict definitions is deprecated in Python 3.11")
    body = {"__module__": caller_module(), "__annotations__": dict(more if fields is None else fields)}
    return _TypedDictMeta(typename, (), body, total=total)


TypedDict = type.__new__(_TypedDictMeta, "TypedDict", (), {"__module__": "typing"})


def is_typeddict(tp: object) -> bool:
    return isinstance(tp, _TypedDictMeta) and tp is not TypedDict
