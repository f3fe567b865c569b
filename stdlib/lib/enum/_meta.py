"""The class of enums."""

from enum._body import _EnumDict
from enum._members import Enrolment, is_single_bit, member_with

from _records import caller_module
from _warn import warn

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any
    from _natives.builtins import _pure_operators, _own_attributes
    from builtins.introspection import _mappingproxy

_FLAG_OPERATORS = ("__or__", "__and__", "__xor__", "__ror__", "__rand__", "__rxor__", "__invert__")


def _refuse_extension(name: str, bases: tuple) -> None:
    for base in bases:
        if isinstance(base, EnumType) and base._member_names_:
            raise TypeError(f"<enum {name!r}> cannot extend {base!r}")


def _parent_enum(bases: tuple) -> type:
    if not isinstance(bases[-1], EnumType):
        raise TypeError("new enumerations should be created as `EnumName([mixin_type, ...] [data_type,] enum_type)`")
    return bases[-1]


def _data_type_in(base: type) -> type:
    """The data type that `base` mixes in: its first class that is no enum, if that or an ancestor constructs."""
    first = None
    for ancestor in base.__mro__[:-1]:
        if isinstance(ancestor, EnumType):
            if ancestor._member_type_ is not object:
                return ancestor._member_type_
            continue
        first, own = first or ancestor, _own_attributes(ancestor)
        if "__new__" in own or "__dataclass_fields__" in own:
            return first
    return object


def _data_type(name: str, bases: tuple) -> type:
    found = {_data_type_in(base) for base in bases} - {object}
    if len(found) > 1:
        raise TypeError(f"too many data types for {name!r}: {found!r}")
    return found.pop() if found else object


def _value_repr(bases: tuple) -> Callable | None:
    for base in bases:
        for ancestor in base.__mro__[:-1]:
            if isinstance(ancestor, EnumType):
                if "_value_repr_" in _own_attributes(ancestor):
                    return ancestor._value_repr_
            elif "__repr__" in _own_attributes(ancestor):
                return ancestor.__repr__


def _member_constructor(body: dict, data_type: type, parent: type) -> Callable:
    if "__new__" in body:
        return getattr(body["__new__"], "__func__", body["__new__"])
    for name in ("__new_member__", "__new__"):
        for owner in (data_type, parent):
            found = getattr(owner, name, None)
            if found is not None and found is not object.__new__ and found is not look_up:
                return found
    return object.__new__


def look_up(cls: type, value: Any) -> Any:
    """The `__new__` of every enum, once it has its members."""
    if type(value) is cls:
        return value
    member = member_with(cls, value) if cls._member_map_ else None
    if member is not None:
        return member
    if not cls._member_map_:
        raise TypeError(f"{cls!r} has no members defined")
    absence = ValueError(f"{value!r} is not a valid {cls.__qualname__}")
    try:
        member = cls._missing_(value)
        if isinstance(member, cls) or cls._is_flag_ and cls._boundary_ == "eject" and isinstance(member, int):
            return member
        if member is not None:
            raise TypeError(f"error in {cls.__name__}._missing_: returned {member!r} instead of None or a valid member")
    except Exception as error:
        if not isinstance(error, ValueError):
            error.__context__ = absence
        raise
    raise absence


def _adopt_methods(cls: type, body: dict, parent: type) -> None:
    """Members behave as members even if a mixin such as `str` comes first among the bases."""
    data_type, own = cls._member_type_, set(body)
    if any([_own_attributes(base).get("_shows_values_") for base in cls.__bases__]):
        if data_type is object:
            raise TypeError("ReprEnum subclasses must be mixed with a data type (i.e. int, str, float, etc.)")
        as_text = data_type.__repr__ if data_type.__str__ is object.__str__ else data_type.__str__
        for name, method in (("__format__", data_type.__format__), ("__str__", as_text)):
            if name not in own:
                type.__setattr__(cls, name, method)
                own.add(name)
    for name in ("__repr__", "__str__", "__format__", "__reduce_ex__", *_FLAG_OPERATORS * cls._is_flag_):
        found = getattr(cls, name, None)
        if name not in own and (found is getattr(data_type, name, None) or found is getattr(object, name, None)):
            if found is not getattr(parent, name, found):
                type.__setattr__(cls, name, getattr(parent, name))


def _check_order(cls: type, order: Any) -> None:
    def is_canonical(name: str) -> bool:
        member = cls._member_map_.get(name)
        return member is None or member._name_ == name and (not cls._is_flag_ or is_single_bit(member._value_))

    order = order() if callable(order) else order
    order = [
        name for name in (order.replace(",", " ").split() if isinstance(order, str) else order) if is_canonical(name)
    ]
    if order != list(cls._member_names_):
        raise TypeError(f"member order does not match _order_:\n  {list(cls._member_names_)!r}\n  {order!r}")


@_pure_operators
class EnumType(type):
    __module__ = "enum"
    # For an enum without members, and the root of a family that does not extend `Enum`.
    _member_map_ = _member_names_ = _canonical_ = ()
    _member_type_, _is_flag_ = object, False

    @classmethod
    def __prepare__(mcs, name: str, bases: tuple, **keywords: Any) -> _EnumDict:
        _refuse_extension(name, bases)
        body = _EnumDict(name)
        if bases:
            body._generate_next_value = _parent_enum(bases)._generate_next_value_
        return body

    def __new__(mcs, name: str, bases: tuple, body: dict, *, boundary: str | None = None, **keywords: Any) -> type:
        if not isinstance(body, _EnumDict):
            plain, body = body, EnumType.__prepare__(name, bases)
            body.update(plain)
        if not bases:
            return super().__new__(mcs, name, bases, dict(body), **keywords)
        if invalid := [repr(key) for key in body._member_names if key in ("mro", "")]:
            raise ValueError(f"invalid enum member name(s) {','.join(invalid)}")
        parent, data_type = _parent_enum(bases), _data_type(name, bases)
        values, hidden = {key: body[key] for key in body._member_names}, ("_ignore_", "_order_", *body._ignore)
        attributes = {key: value for key, value in body.items() if key not in values and key not in hidden}
        constructor = _member_constructor(body, data_type, parent)
        if "__new__" in body:
            attributes["__new_member__"] = staticmethod(constructor)
        if values:
            # Only classes that have members hold anything mutable, which each new process needs a copy of.
            attributes.update(_member_map_={}, _value2member_map_={}, _member_names_=[], _canonical_=[])
        attributes.update(_member_type_=data_type, _value_repr_=staticmethod(_value_repr(bases)))
        attributes.update(_new_member_=staticmethod(constructor), _use_args_=constructor is not object.__new__)
        attributes.update(_boundary_=boundary or parent._boundary_, _enrolment_=Enrolment(values))
        try:
            cls = super().__new__(mcs, name, bases, attributes, **keywords)
        except RuntimeError as error:
            raise (error.__cause__ or error) if "_enrolment_" in str(error) else error
        _adopt_methods(cls, body, parent)
        type.__setattr__(cls, "__new__", staticmethod(look_up))
        if "_order_" in body:
            _check_order(cls, body["_order_"])
        return cls

    def __call__(cls, value: Any, names: Any = None, **options: Any) -> Any:
        if names is not None:
            return cls._create_(value, names, **options)
        try:
            member = cls._value2member_map_.get(value)
        except (AttributeError, TypeError):
            member = None
        return look_up(cls, value) if member is None else member

    def _create_(
        cls,
        class_name: str,
        names: Any,
        *,
        module: str | None = None,
        qualname: str | None = None,
        type: type | None = None,
        start: int = 1,
        boundary: str | None = None,
    ) -> type:
        metaclass, bases = cls.__class__, (cls,) if type is None else (type, cls)
        body, chosen = metaclass.__prepare__(class_name, bases), []
        names = names.replace(",", " ").split() if isinstance(names, str) else names
        for entry in names:
            if isinstance(entry, str) and not hasattr(names, "keys"):
                chosen.append(cls._generate_next_value_(entry, start, len(chosen), chosen[:]))
                entry = entry, chosen[-1]
            key, value = (entry, names[entry]) if isinstance(entry, str) else entry
            body[key] = value
        body["__module__"] = module or caller_module()
        if qualname is not None:
            body["__qualname__"] = qualname
        return metaclass.__new__(metaclass, class_name, bases, body, boundary=boundary)

    @property
    def __members__(cls) -> dict:
        return _mappingproxy(cls._member_map_)

    def __getitem__(cls, name: str) -> Any:
        return (cls._member_map_ or {})[name]

    def __iter__(cls) -> Iterator:
        return iter(cls._canonical_)

    def __reversed__(cls) -> Iterator:
        return reversed(list(cls))

    def __len__(cls) -> int:
        return len(cls._member_names_)

    def __bool__(cls) -> bool:
        return True

    def __contains__(cls, member: Any) -> bool:
        if not isinstance(type(member), EnumType):
            warn("in 3.12 __contains__ will no longer raise TypeError, but will return True or False")
            kinds = f"'{type(member).__qualname__}' and '{type(cls).__qualname__}'"
            raise TypeError(f"unsupported operand type(s) for 'in': {kinds}")
        return isinstance(member, cls) and member._name_ in cls._member_map_

    def __setattr__(cls, name: str, value: Any) -> None:
        if name in cls._member_map_:
            raise AttributeError(f"cannot reassign member {name!r}")
        type.__setattr__(cls, name, value)

    def __delattr__(cls, name: str) -> None:
        if name in cls._member_map_:
            raise AttributeError(f"{cls.__name__!r} cannot delete member {name!r}.")
        type.__delattr__(cls, name)

    def __dir__(cls) -> list[str]:
        words = "class contains doc getitem iter len members module name qualname init_subclass"
        names = {*[f"__{word}__" for word in words.split()], *cls._member_names_, *["__new__"] * cls._use_args_}
        return sorted(names if cls._member_type_ is object else names.union(dir(cls._member_type_)))

    def __repr__(cls) -> str:
        return f"<{'flag' if cls._is_flag_ else 'enum'} {cls.__name__!r}>"
