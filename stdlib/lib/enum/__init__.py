"""Enumerations.

A member is a plain attribute of its class, and its copies in messages resolve to the receiver's own member. `Enum`
defines no operator, so queries can index by its members.
"""

from enum._body import _EnumDict, auto, member, nonmember
from enum._enums import CONFORM, EJECT, KEEP, STRICT, Enum, IntEnum, ReprEnum, StrEnum
from enum._flags import Flag, IntFlag, bin, show_flag_values
from enum._members import is_single_bit as _is_single_bit
from enum._members import property
from enum._meta import EnumType

if TYPE_CHECKING:
    from builtins.imports import _import

__all__ = (
    "CONFORM", "CONTINUOUS", "EJECT", "Enum", "EnumMeta", "EnumType", "Flag", "IntEnum", "IntFlag", "KEEP",
    "NAMED_FLAGS", "ReprEnum", "STRICT", "StrEnum", "UNIQUE", "auto", "global_enum", "global_enum_repr",
    "global_flag_repr", "global_str", "member", "nonmember", "pickle_by_enum_name", "pickle_by_global_name", "property",
    "unique", "verify",
)  # fmt: skip

EnumMeta = EnumType
UNIQUE, CONTINUOUS = "one name per value", "no skipped integer values"
NAMED_FLAGS = "multi-flag aliases may not contain unnamed flags"


def __getattr__(name: str) -> type:
    """These are made on demand, because each new process needs a copy of an enum's members."""
    names = {"FlagBoundary": "STRICT CONFORM EJECT KEEP", "EnumCheck": "CONTINUOUS NAMED_FLAGS UNIQUE"}.get(name)
    if names is None:
        raise AttributeError(f"module 'enum' has no attribute {name!r}")
    globals()[name] = made = StrEnum(name, {key: globals()[key] for key in names.split()}, module="enum")
    return made


def pickle_by_global_name(self: Enum, proto: int) -> str:
    return self.name


def pickle_by_enum_name(self: Enum, proto: int) -> tuple:
    return getattr, (type(self), self._name_)


def global_enum_repr(self: Enum) -> str:
    return f"{type(self).__module__.rpartition('.')[2]}.{self._name_}"


def global_flag_repr(self: Flag) -> str:
    module = type(self).__module__.rpartition(".")[2]
    if self._name_ is None:
        return f"{module}.{type(self).__name__}({self._value_!r})"
    return "|".join([name if name[0].isdigit() else f"{module}.{name}" for name in self._name_.split("|")])


def global_str(self: Enum) -> str:
    return f"{type(self).__name__}({self._value_!r})" if self._name_ is None else self._name_


def global_enum(cls: type, update_str: bool = False) -> type:
    cls.__repr__ = global_flag_repr if issubclass(cls, Flag) else global_enum_repr
    if update_str or not issubclass(cls, ReprEnum):
        cls.__str__ = global_str
    for name, value in cls.__members__.items():
        setattr(_import(cls.__module__), name, value)
    return cls


def _aliases(enumeration: type) -> str:
    return ", ".join([f"{name} -> {it._name_}" for name, it in enumeration.__members__.items() if name != it._name_])


def unique(enumeration: type) -> type:
    if aliases := _aliases(enumeration):
        raise ValueError(f"duplicate values found in {enumeration!r}: {aliases}")
    return enumeration


def _check_continuous(enumeration: type) -> None:
    is_flag = issubclass(enumeration, Flag)
    taken = {it._value_.bit_length() - 1 if is_flag else it._value_ for it in enumeration}
    # The message is truncated, so further values would not appear in it.
    span = range(min(taken), max(taken))[: len(taken) + 256] if len(taken) > 1 else ()
    if missing := ", ".join([str(1 << number if is_flag else number) for number in span if number not in taken]):
        raise ValueError(
            f"invalid {'flag' if is_flag else 'enum'} {enumeration.__name__!r}: missing values {missing}"[:256]
        )


def _check_named_flags(enumeration: type) -> None:
    names, bits = [], 0
    for name, it in enumeration.__members__.items():
        if it._value_ > 0 and it._value_ & ~enumeration._singles_mask_:
            names.append(name)
            bits |= it._value_ & ~enumeration._singles_mask_
    if names:
        subject = f"aliases {', '.join(names[:-1])} and {names[-1]} are" if names[1:] else f"alias {names[0]} is"
        lack = f"value {bits:#x}" if _is_single_bit(bits) else f"combined values of {bits:#x}"
        advice = "[use enum.show_flag_values(value) for details]"
        raise ValueError(f"invalid Flag {enumeration.__name__!r}: {subject} missing {lack} {advice}")


class verify:
    def __init__(self, *checks: str) -> None:
        self.checks = checks

    def __call__(self, enumeration: type) -> type:
        if not isinstance(enumeration, EnumType):
            raise TypeError("the 'verify' decorator only works with Enum and Flag")
        for check in self.checks:
            if check == UNIQUE and (aliases := _aliases(enumeration)):
                raise ValueError(f"aliases found in {enumeration!r}: {aliases}")
            if check == CONTINUOUS:
                _check_continuous(enumeration)
            if check == NAMED_FLAGS:
                _check_named_flags(enumeration)
        return enumeration
