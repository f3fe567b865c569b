"""Making the members of an enum."""

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Self
    from _natives.builtins import _own_attributes, _copy_by_name


class property:
    """A property of the members, whose name can also be that of a member."""

    __module__ = "enum"
    name = None

    def __init__(self, fget: Any = None, fset: Any = None, fdel: Any = None, doc: str | None = None) -> None:
        self.fget, self.fset, self.fdel, self.__doc__ = fget, fset, fdel, doc or fget and fget.__doc__
        self.__isabstractmethod__ = getattr(fget, "__isabstractmethod__", False)

    def __set_name__(self, owner: type, name: str) -> None:
        self.name, self.clsname = name, owner.__name__

    def getter(self, fget: Callable) -> Self:
        return type(self)(fget, self.fset, self.fdel)

    def setter(self, fset: Callable) -> Self:
        return type(self)(self.fget, fset, self.fdel)

    def deleter(self, fdel: Callable) -> Self:
        return type(self)(self.fget, self.fset, fdel)

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is not None and self.fget is not None:
            return self.fget(instance)
        if self.name not in getattr(owner, "_member_map_", ()):
            raise AttributeError(f"{owner!r} has no attribute {self.name!r}")
        return owner._member_map_[self.name]

    def __set__(self, instance: Any, value: Any) -> None:
        if self.fset is None:
            raise AttributeError(f"<enum {self.clsname!r}> cannot set attribute {self.name!r}")
        self.fset(instance, value)

    def __delete__(self, instance: Any) -> None:
        if self.fdel is None:
            raise AttributeError(f"<enum {self.clsname!r}> cannot delete attribute {self.name!r}")
        self.fdel(instance)


class Label:
    """`Enum.name` or `Enum.value`. A member also has them as plain attributes, which are found first and faster."""

    def __init__(self, name: str) -> None:
        self.name = name

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        if instance is None:
            raise AttributeError(f"{owner!r} has no attribute {self.name!r}")
        return getattr(instance, f"_{self.name}_")


def label(member: Any, name: str | None) -> None:
    object.__setattr__(member, "_name_", name)
    for key in type(member)._plain_labels_:
        object.__setattr__(member, key, name if key == "name" else member._value_)


def member_with(cls: type, value: Any) -> Any:
    try:
        return cls._value2member_map_.get(value)
    except TypeError:
        return next((member for member in cls._member_map_.values() if member._value_ == value), None)


def is_single_bit(value: Any) -> bool:
    return isinstance(value, int) and value > 0 and value & (value - 1) == 0


def _new_member(cls: type, name: str, value: Any) -> Any:
    args = value if isinstance(value, tuple) else (value,)
    args = (args,) if cls._member_type_ is tuple else args
    member = cls._new_member_(cls, *args) if cls._use_args_ else object.__new__(cls)
    if not hasattr(member, "_value_"):
        try:
            object.__setattr__(member, "_value_", value if cls._member_type_ is object else cls._member_type_(*args))
        except Exception as error:
            raise TypeError("_value_ not set in __new__, unable to create it") from error
    label(member, name)
    member.__init__(*args)
    return member


def add_member(cls: type, name: str, value: Any, shadowed: Any) -> None:
    member = _new_member(cls, name, value)
    value, original = member._value_, member_with(cls, member._value_)
    if original is not None:
        member = original
    else:
        _copy_by_name(member)
        if not cls._is_flag_ or is_single_bit(value) or not isinstance(value, int):
            cls._member_names_.append(name)
            cls._canonical_.append(member)
        try:
            cls._value2member_map_[value] = member
        except TypeError:
            pass
    if cls._is_flag_ and isinstance(value, int):
        cls._note_bits_(value)
    attribute = member
    if isinstance(shadowed, property):
        attribute = property(shadowed.fget, shadowed.fset, shadowed.fdel)
        attribute.__set_name__(cls, name)
    type.__setattr__(cls, name, attribute)
    cls._member_map_[name] = member


class Enrolment:
    """Its `__set_name__` makes the members, so that they exist when `__init_subclass__` is called."""

    def __init__(self, values: dict) -> None:
        self.values = values

    def __set_name__(self, cls: type, key: str) -> None:
        type.__delattr__(cls, key)
        attributes = {name: it for base in cls.__mro__[::-1] for name, it in _own_attributes(base).items()}
        is_plain = [not hasattr(type(attributes.get(name)), "__set__") for name in ("name", "value")]
        cls._plain_labels_ = ("name",) * is_plain[0] + ("value",) * is_plain[1]
        for name, value in self.values.items():
            add_member(cls, name, value, attributes.get(name))
