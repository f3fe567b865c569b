"""`Enum` and the enums that extend it."""

from enum._members import Label, property
from enum._meta import EnumType, look_up

from _warn import warn

if TYPE_CHECKING:
    from typing import Any, Self
    from _natives.builtins import _own_attributes

STRICT, CONFORM, EJECT, KEEP = "strict", "conform", "eject", "keep"


class Enum(metaclass=EnumType):
    __module__ = "enum"
    __new__ = look_up
    name, value = Label("name"), Label("value")
    _member_type_, _value_repr_, _use_args_ = object, None, False
    _is_flag_, _boundary_, _plain_labels_ = False, None, ()

    def __init__(self, *args: Any, **keywords: Any) -> None:
        pass

    @staticmethod
    def _generate_next_value_(name: str, start: int, count: int, last_values: list) -> Any:
        try:
            return max(last_values) + 1 if last_values else start
        except TypeError:
            warn("in 3.13 the default `auto()`/`_generate_next_value_` will require all values to be sortable")
        for value in last_values[::-1]:
            try:
                return value + 1
            except TypeError:
                pass
        return start

    @classmethod
    def _missing_(cls, value: Any) -> Any:
        return None

    def __setattr__(self, name: str, value: Any) -> None:
        if name in self._plain_labels_:
            raise AttributeError(f"<enum 'Enum'> cannot set attribute {name!r}")
        object.__setattr__(self, name, value)
        if name in ("_name_", "_value_") and name[1:-1] in self._plain_labels_:
            object.__setattr__(self, name[1:-1], value)

    def __delattr__(self, name: str) -> None:
        if name in self._plain_labels_:
            raise AttributeError(f"<enum 'Enum'> cannot delete attribute {name!r}")
        object.__delattr__(self, name)

    def __repr__(self) -> str:
        return f"<{type(self).__name__}.{self._name_}: {(type(self)._value_repr_ or repr)(self._value_)}>"

    def __str__(self) -> str:
        return f"{type(self).__name__}.{self._name_}"

    def __format__(self, spec: str) -> str:
        return format(str(self), spec)

    def __dir__(self) -> list[str]:
        cls, names = type(self), {"__class__", "__doc__", "__eq__", "__hash__", "__module__", "name", "value"}
        if cls._member_type_ is not object:
            names.update([name for name in object.__dir__(self) if name not in cls._member_map_])
        names.update([name for name in vars(self) if name[0] != "_"])
        for base in cls.__mro__:
            for name, attribute in _own_attributes(base).items():
                if name[0] != "_" and (name not in cls._member_map_ or isinstance(attribute, property)):
                    names.add(name)
        return sorted(names)

    def __reduce_ex__(self, protocol: int) -> tuple:
        return type(self), (self._value_,)

    def __copy__(self) -> Self:
        return self

    def __deepcopy__(self, memo: dict) -> Self:
        return self


class ReprEnum(Enum):
    """Its members print as their values do."""

    __module__ = "enum"
    _shows_values_ = True


class IntEnum(int, ReprEnum):
    __module__ = "enum"


class StrEnum(str, ReprEnum):
    __module__ = "enum"

    def __new__(cls, *values: Any) -> Self:
        if len(values) > 3:
            raise TypeError(f"too many arguments for str(): {values!r}")
        if len(values) == 1 and not isinstance(values[0], str):
            raise TypeError(f"{values[0]!r} is not a string")
        for role, value in zip(("encoding", "errors"), values[1:]):
            if not isinstance(value, str):
                raise TypeError(f"{role} must be a string, not {value!r}")
        member = str.__new__(cls, str(*values))
        member._value_ = str(*values)
        return member

    @staticmethod
    def _generate_next_value_(name: str, start: int, count: int, last_values: list) -> str:
        return name.lower()
