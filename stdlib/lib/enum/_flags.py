"""Enums whose members combine as sets of bits."""

from enum._enums import CONFORM, EJECT, KEEP, STRICT, Enum, ReprEnum
from enum._members import is_single_bit, label

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any, Self
    from _natives.builtins import _pure_operators


def bin(num: int, max_bits: int | None = None) -> str:
    """The bits of the number in two's complement, after its sign bit."""
    width = max(num.bit_length(), max_bits or 0)
    return f"0b{int(num < 0)} " + (format(num & (1 << width) - 1, f"0{width}b") if width else "")


def show_flag_values(value: Any) -> list[int]:
    number = value._value_ if isinstance(value, Enum) else value
    if number < 0:
        raise ValueError(f"{value!r} is not a positive integer")
    return [1 << place for place in range(number.bit_length()) if number >> place & 1]


def _bitwise(combine: Callable) -> Callable:
    def method(self: Any, other: Any) -> Any:
        cls = type(self)
        if isinstance(other, cls):
            other = other._value_
        elif cls._member_type_ is object or not isinstance(other, cls._member_type_):
            return NotImplemented
        value = combine(self._value_, other)
        member = cls._value2member_map_.get(value)
        return cls(value) if member is None else member

    return method


def _name_of_combination(cls: type, value: int) -> str | None:
    parts = list(cls._iter_member_(value))
    if value & ~cls._singles_mask_:
        for member in cls._member_map_.values():
            if member not in parts and member._value_ and member._value_ & value == member._value_:
                parts.append(member)
    for member in parts:
        value &= ~member._value_
    if parts and value and cls._boundary_ == STRICT:
        raise ValueError(f"{cls!r}: no members with value {value!r}")
    return "|".join([part._name_ for part in parts] + [cls._numeric_repr_(value)] * bool(value)) if parts else None


@_pure_operators
class Flag(Enum, boundary=STRICT):
    """A combination of flags is made on demand and may be a copy, so flags compare by value."""

    __module__ = "enum"
    _is_flag_, _numeric_repr_ = True, repr
    # The bits that any member has, those that have a member of their own, and all bits up to the highest.
    _flag_mask_ = _singles_mask_ = _all_bits_ = 0

    @staticmethod
    def _generate_next_value_(name: str, start: int, count: int, last_values: list) -> int:
        if not count:
            return 1 if start is None else start
        if not isinstance(highest := max(last_values), int):
            raise TypeError(f"invalid flag value {highest!r}")
        return 1 << highest.bit_length()

    @classmethod
    def _note_bits_(cls, value: int) -> None:
        cls._flag_mask_ |= value
        cls._singles_mask_ |= value * is_single_bit(value)
        cls._all_bits_ = (1 << cls._flag_mask_.bit_length()) - 1

    @classmethod
    def _iter_member_(cls, value: int) -> Iterator:
        return (member for member in cls if member._value_ and member._value_ & value)

    @classmethod
    def _missing_(cls, value: Any) -> Any:
        if not isinstance(value, int):
            raise ValueError(f"{value!r} is not a valid {cls.__qualname__}")
        given, known, span = value, cls._flag_mask_, cls._all_bits_
        if not ~span <= value <= span or value & (span ^ known):
            if cls._boundary_ == EJECT:
                return value
            if cls._boundary_ == CONFORM:
                value &= known
            elif cls._boundary_ != KEEP:
                width = max(value.bit_length(), known.bit_length())
                bits = f"    given {bin(value, width)}\n  allowed {bin(known, width)}"
                raise ValueError(f"{cls!r} invalid value {value!r}\n{bits}")
            elif value < 0:
                value += max(span + 1, 1 << value.bit_length())
        if value < 0:
            value += span + 1
        if value & ~known and cls._boundary_ != KEEP:
            raise ValueError(
                f"{cls.__name__}({value!r}) -->  unknown values {value & ~known!r} [{bin(value & ~known)}]"
            )
        member = cls._value2member_map_.get(value)
        if member is None:
            member = object.__new__(cls) if cls._member_type_ is object else cls._member_type_.__new__(cls, value)
            member._value_ = getattr(member, "_value_", int(value))
            label(member, _name_of_combination(cls, value))
            cls._value2member_map_[int(value)] = member
        if given < 0:
            cls._value2member_map_[given] = member
        return member

    __or__ = __ror__ = _bitwise(lambda left, right: left | right)
    __and__ = __rand__ = _bitwise(lambda left, right: left & right)
    __xor__ = __rxor__ = _bitwise(lambda left, right: left ^ right)

    def __invert__(self) -> Self:
        return type(self)(~self._value_ if self._boundary_ in (EJECT, KEEP) else self._singles_mask_ & ~self._value_)

    def __eq__(self, other: Any) -> bool:
        return self._value_ == other._value_ if type(other) is type(self) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._value_)

    def __bool__(self) -> bool:
        return bool(self._value_)

    def __contains__(self, other: Any) -> bool:
        if not isinstance(other, type(self)):
            kinds = f"{type(other).__qualname__!r} and {type(self).__qualname__!r}"
            raise TypeError(f"unsupported operand type(s) for 'in': {kinds}")
        return other._value_ & self._value_ == other._value_

    def __iter__(self) -> Iterator:
        return iter(self._iter_member_(self._value_))

    def __len__(self) -> int:
        return self._value_.bit_count()

    def __repr__(self) -> str:
        if self._name_ is None:
            return f"<{type(self).__name__}: {(type(self)._value_repr_ or repr)(self._value_)}>"
        return Enum.__repr__(self)

    def __str__(self) -> str:
        return f"{type(self).__name__}({self._value_!r})" if self._name_ is None else Enum.__str__(self)


@_pure_operators
class IntFlag(int, ReprEnum, Flag, boundary=KEEP):
    __module__ = "enum"
