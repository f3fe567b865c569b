"""Enumerations.

A member is a plain attribute of its class, and its copies in messages resolve to the receiver's own member. `Enum`
defines no operator, so queries can index by its members.
"""

from _records import caller_module

__all__ = ("Enum", "EnumMeta", "EnumType", "Flag", "IntEnum", "IntFlag", "StrEnum", "auto", "unique")
__all__ += ("CONFORM", "CONTINUOUS", "EJECT", "KEEP", "STRICT", "UNIQUE", "ReprEnum", "member", "nonmember", "verify")

STRICT, CONFORM, EJECT, KEEP = "strict", "conform", "eject", "keep"
UNIQUE, CONTINUOUS = "one name per value", "no skipped integer values"
property = _find_module("builtins").property


class member:
    def __init__(self, value: Any) -> None:
        self.value = value


class nonmember:
    __init__ = member.__init__


@_lawful
class auto:
    """A value that is chosen once the class body has run. So `A | B` in the body must be put off as well."""

    def __init__(self, *operands: Any) -> None:
        self.operands = operands

    def __or__(self, other: Any) -> "auto":
        return auto(self, other)

    __ror__ = __or__


def _resolve(value: Any, generate: Callable) -> Any:
    if type(value) is tuple:
        return tuple([_resolve(part, generate) for part in value])
    if not isinstance(value, auto):
        return value.value if isinstance(value, member) else value
    if value.operands:
        return _resolve(value.operands[0], generate) | _resolve(value.operands[1], generate)
    if not hasattr(value, "value"):
        value.value = generate()
    return value.value


def _is_member(class_name: str, name: str, value: Any) -> bool:
    if name.startswith(f"_{class_name}__") or len(name) > 2 and name[0] == name[-1] == "_":
        return False
    is_method = isinstance(value, (type(_resolve), property, classmethod, staticmethod, nonmember))
    return not is_method and not hasattr(type(value), "__get__")


def _data_type(cls: type) -> type:
    """The class that a mixin gives to the members' values, or `object`."""
    for base in cls.__mro__:
        if not isinstance(base, EnumType) and (base.__module__ == "builtins" or "__new__" in base.__dict__):
            return base
    return object


def _label(member: Any, name: str | None, value: Any) -> None:
    object.__setattr__(member, "_name_", name)
    object.__setattr__(member, "_value_", value)
    for key, content in (("name", name), ("value", value)):
        if not isinstance(getattr(type(member), key, None), property):
            object.__setattr__(member, key, content)


def _blank_member(cls: type, args: tuple) -> Any:
    return object.__new__(cls) if cls._member_type_ is object else cls._member_type_.__new__(cls, *args)


def _add_member(cls: type, name: str, value: Any) -> None:
    args = value if isinstance(value, tuple) and cls._member_type_ is not tuple else (value,)
    member = cls._new_member_(cls, *args) if cls._new_member_ else _blank_member(cls, args)
    if hasattr(member, "_value_"):
        value = member._value_
    elif cls._member_type_ is not object:
        value = cls._member_type_(*args)
    _label(member, name, value)
    if isinstance(cls.__init__, type(_resolve)):
        member.__init__(*args)
        _label(member, name, member._value_)
    original = _member_with(cls, member._value_)
    if original is not None:
        member = original
    else:
        _travel_by_name(member)
        if not cls._is_flag_ or member._value_.bit_count() == 1:
            cls._member_names_ += (name,)
        try:
            cls._value2member_map_[member._value_] = member
        except TypeError:
            pass
    type.__setattr__(cls, name, member)
    cls._member_map_[name] = member


def _member_with(cls: type, value: Any) -> Any:
    try:
        return cls._value2member_map_.get(value)
    except TypeError:
        return next((member for member in cls._member_map_.values() if member._value_ == value), None)


def _adopt_enum_texts(cls: type) -> None:
    """Members show as members even if a mixin such as `str` comes first among the bases."""
    for name in ("__repr__", "__str__", "__format__"):
        owner = next(base for base in cls.__mro__ if name in base.__dict__)
        if owner is cls._member_type_:
            source = next(base for base in cls.__mro__ if isinstance(base, EnumType) and name in base.__dict__)
            type.__setattr__(cls, name, source.__dict__[name])


@_lawful
class EnumType(type):
    _member_map_ = ()

    def __new__(mcs, name: str, bases: tuple, body: dict, boundary: str | None = None, **keywords: Any) -> type:
        for base in bases:
            if isinstance(base, EnumType) and base._member_map_:
                raise TypeError(f"<enum {name!r}> cannot extend {base!r}")
        ignored = body.get("_ignore_", ())
        ignored = ignored.replace(",", " ").split() if isinstance(ignored, str) else ignored
        values = {key: value for key, value in body.items() if _is_member(name, key, value) and key not in ignored}
        body = {key: value for key, value in body.items() if key not in values and key not in ignored}
        body.update({key: value.value for key, value in body.items() if isinstance(value, nonmember)})
        if boundary is not None:
            body["_boundary_"] = boundary
        if "__new__" in body:
            new = body.pop("__new__")
            body["_new_member_"] = new if isinstance(new, staticmethod) else staticmethod(new)
        cls = super().__new__(mcs, name, bases, body, **keywords)
        cls._member_type_ = _data_type(cls)
        _adopt_enum_texts(cls)
        if values:
            cls._member_map_, cls._value2member_map_, earlier = {}, {}, []
            for key, value in values.items():
                value = _resolve(value, lambda key=key: cls._generate_next_value_(key, 1, len(earlier), earlier[:]))
                _add_member(cls, key, value)
                earlier.append(value)
        return cls

    def __call__(cls, value: Any, names: Any = None, **options: Any) -> Any:
        if names is not None:
            return cls._define(value, names, **options)
        if type(value) is cls:
            return value
        member = _member_with(cls, value) if cls._member_map_ else None
        if member is None:
            member = cls._missing_(value)
        if member is None:
            raise ValueError(f"{value!r} is not a valid {cls.__qualname__}")
        if not isinstance(member, cls) and cls._boundary_ != EJECT:
            raise TypeError(f"error in {cls.__name__}._missing_: returned {member!r} instead of None or a valid member")
        return member

    def _define(
        cls,
        name: str,
        names: Any,
        module: str | None = None,
        qualname: str | None = None,
        type: type | None = None,
        start: int = 1,
    ) -> type:
        if isinstance(names, str):
            names = names.replace(",", " ").split()
        body = {}
        for entry in names.items() if isinstance(names, dict) else names:
            if isinstance(entry, str):
                entry = entry, cls._generate_next_value_(entry, start, len(body), list(body.values()))
            if entry[0] in body:
                raise TypeError(f"{entry[0]!r} already defined as {body[entry[0]]!r}")
            body[entry[0]] = entry[1]
        body["__module__"] = module or caller_module()
        if qualname:
            body["__qualname__"] = qualname
        return cls.__class__(name, (cls,) if type is None else (type, cls), body)

    @property
    def __members__(cls) -> dict:
        return dict(cls._member_map_)

    def __getitem__(cls, name: str) -> Any:
        return (cls._member_map_ or {})[name]

    def __iter__(cls) -> Iterator:
        return iter([cls._member_map_[name] for name in cls._member_names_])

    def __reversed__(cls) -> Iterator:
        return reversed(list(cls))

    def __len__(cls) -> int:
        return len(cls._member_names_)

    def __bool__(cls) -> bool:
        return True

    def __contains__(cls, member: Any) -> bool:
        if not isinstance(member, Enum):
            raise TypeError(f"unsupported operand type(s) for 'in': '{type(member).__qualname__}' and 'EnumType'")
        return isinstance(member, cls) and member._name_ in cls._member_map_

    def __setattr__(cls, name: str, value: Any) -> None:
        if name in cls._member_map_:
            raise AttributeError(f"cannot reassign member {name!r}")
        type.__setattr__(cls, name, value)

    def __delattr__(cls, name: str) -> None:
        if name in cls._member_map_:
            raise AttributeError(f"{cls.__name__!r} cannot delete member {name!r}.")
        type.__delattr__(cls, name)

    def __repr__(cls) -> str:
        return f"<{'flag' if cls._is_flag_ else 'enum'} {cls.__name__!r}>"


EnumMeta = EnumType


class Enum(metaclass=EnumType):
    _member_names_ = ()
    _new_member_ = None
    _is_flag_ = False
    _boundary_ = STRICT

    @staticmethod
    def _generate_next_value_(name: str, start: int, count: int, last_values: list) -> Any:
        numbers = [value for value in last_values if isinstance(value, (int, float))]
        return max(numbers) + 1 if numbers else start

    @classmethod
    def _missing_(cls, value: Any) -> Any:
        return None

    def __setattr__(self, name: str, value: Any) -> None:
        if name in ("name", "value"):
            raise AttributeError(f"<enum 'Enum'> cannot set attribute {name!r}")
        object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}.{self._name_}: {self._value_!r}>"

    def __str__(self) -> str:
        return f"{type(self).__name__}.{self._name_}"

    def __format__(self, spec: str) -> str:
        return format(str(self), spec)

    def __reduce_ex__(self, protocol: int) -> tuple:
        return type(self), (self._value_,)

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: dict) -> Self:
        return self


class ReprEnum(Enum):
    """Its members print as their values do."""

    def __str__(self) -> str:
        return str(self._value_)

    def __format__(self, spec: str) -> str:
        return format(self._value_, spec) if spec else str(self)


class IntEnum(int, ReprEnum):
    pass


class StrEnum(str, ReprEnum):
    @staticmethod
    def _generate_next_value_(name: str, start: int, count: int, last_values: list) -> str:
        return name.lower()


def _bitwise(combine: Callable) -> Callable:
    def method(self: Any, other: Any) -> Any:
        if isinstance(other, type(self)):
            return type(self)(combine(self._value_, other._value_))
        if isinstance(self, int) and isinstance(other, int):
            return type(self)(combine(self._value_, int(other)))
        return NotImplemented

    return method


@_lawful
class Flag(Enum):
    """A combination of flags is made on demand and may be a copy, so flags compare by value."""

    _is_flag_ = True

    @staticmethod
    def _generate_next_value_(name: str, start: int, count: int, last_values: list) -> int:
        return 1 << max(last_values).bit_length() if last_values else start

    @classmethod
    def _mask(cls) -> int:
        return sum(member._value_ for member in cls)

    @classmethod
    def _missing_(cls, value: Any) -> Any:
        if not isinstance(value, int) or not cls._member_map_:
            return None
        if value < 0:
            return cls(value & (1 << cls._mask().bit_length()) - 1)
        unknown = value & ~cls._mask()
        if unknown and cls._boundary_ in (CONFORM, EJECT):
            return value if cls._boundary_ == EJECT else cls(value - unknown)
        if unknown and cls._boundary_ == STRICT:
            raise ValueError(f"{cls!r} invalid value {value!r}")
        names = [member._name_ for member in cls if member._value_ & value]
        if names and unknown:
            names.append(str(unknown))
        member = _blank_member(cls, (value,))
        _label(member, "|".join(names) or None, value)
        cls._value2member_map_[value] = member
        return member

    __or__ = __ror__ = _bitwise(lambda left, right: left | right)
    __and__ = __rand__ = _bitwise(lambda left, right: left & right)
    __xor__ = __rxor__ = _bitwise(lambda left, right: left ^ right)

    def __invert__(self) -> Self:
        return type(self)(self._mask() & ~self._value_)

    def __eq__(self, other: Any) -> bool:
        return self._value_ == other._value_ if type(other) is type(self) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._value_)

    def __bool__(self) -> bool:
        return self._value_ != 0

    def __contains__(self, other: Any) -> bool:
        if not isinstance(other, type(self)):
            raise TypeError(
                f"unsupported operand type(s) for 'in': '{type(other).__name__}' and '{type(self).__name__}'"
            )
        return other._value_ & self._value_ == other._value_

    def __iter__(self) -> Iterator:
        return (member for member in type(self) if member._value_ & self._value_)

    def __len__(self) -> int:
        return self._value_.bit_count()

    def __repr__(self) -> str:
        return f"<{type(self).__name__}: {self._value_}>" if self._name_ is None else Enum.__repr__(self)

    def __str__(self) -> str:
        return f"{type(self).__name__}({self._value_})" if self._name_ is None else Enum.__str__(self)


@_lawful
class IntFlag(int, ReprEnum, Flag, boundary=KEEP):
    __or__ = __ror__ = Flag.__or__
    __and__ = __rand__ = Flag.__and__
    __xor__ = __rxor__ = Flag.__xor__
    __invert__ = Flag.__invert__


def unique(enumeration: type) -> type:
    aliases = [f"{name} -> {it._name_}" for name, it in enumeration.__members__.items() if name != it._name_]
    if aliases:
        raise ValueError(f"duplicate values found in {enumeration!r}: {', '.join(aliases)}")
    return enumeration


def verify(*checks: str) -> Callable:
    def check(enumeration: type) -> type:
        values = sorted([it._value_ for it in enumeration]) if CONTINUOUS in checks else []
        if enumeration._is_flag_:
            values = [value.bit_length() for value in values]
        if values and values[-1] - values[0] >= len(values):
            missing = [number for number in range(values[0], values[-1]) if number not in values]
            missing = [str(1 << number - 1 if enumeration._is_flag_ else number) for number in missing]
            kind = "flag" if enumeration._is_flag_ else "enum"
            raise ValueError(f"invalid {kind} {enumeration.__name__!r}: missing values {', '.join(missing)}")
        return unique(enumeration) if UNIQUE in checks else enumeration

    return check
