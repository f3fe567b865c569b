"""The body of an enum's class statement: which names are members, and the values of `auto()`."""

from _warn import warn

if TYPE_CHECKING:
    from typing import Any

_SETTINGS = (
    "_generate_next_value_", "_ignore_", "_iter_member_", "_iter_member_by_def_", "_iter_member_by_value_", "_missing_",
    "_numeric_repr_", "_order_",
)  # fmt: skip


class member:
    __module__ = "enum"

    def __init__(self, value: Any) -> None:
        self.value = value


class nonmember:
    __module__ = "enum"
    __init__ = member.__init__


class _Unchosen:
    pass


class auto:
    __module__ = "enum"

    def __init__(self, value: Any = _Unchosen) -> None:
        self.value = value

    def __repr__(self) -> str:
        return f"auto({'_auto_null' if self.value is _Unchosen else repr(self.value)})"


def _is_wrapped(name: str, mark: str) -> bool:
    """Whether it has exactly these underscores at each end."""
    core = name[len(mark) : -len(mark)]
    return core != "" and name == mark + core + mark and core[0] != "_" and core[-1] != "_"


def is_descriptor(value: Any) -> bool:
    return hasattr(value, "__get__") or hasattr(value, "__set__") or hasattr(value, "__delete__")


class _EnumDict(dict):
    def __init__(self, cls_name: str = "") -> None:
        self._cls_name, self._member_names, self._last_values, self._ignore = cls_name, {}, [], []
        self._generate_next_value, self._auto_called = None, False

    def _note_setting(self, key: str, value: Any) -> Any:
        if key not in _SETTINGS and self.get("__module__") != "enum":
            raise ValueError(f"_sunder_ names, such as {key!r}, are reserved for future Enum use")
        if key == "_generate_next_value_":
            if self._auto_called:
                raise TypeError("_generate_next_value_ must be defined before members")
            self._generate_next_value = value.__func__ if isinstance(value, staticmethod) else value
        elif key == "_ignore_":
            value = self._ignore = value.replace(",", " ").split() if isinstance(value, str) else list(value)
            if late := set(value) & set(self._member_names):
                raise ValueError(f"_ignore_ cannot specify already set names: {late!r}")
        return value

    def _chosen(self, key: str, part: Any) -> Any:
        if not isinstance(part, auto):
            return part
        if part.value is _Unchosen:
            part.value = self._generate_next_value(key, 1, len(self._member_names), self._last_values[:])
            self._auto_called = True
        self._last_values.append(part.value)
        return part.value

    def _note_member(self, key: str, value: Any) -> Any:
        if key in self:
            raise TypeError(f"{key!r} already defined as {self[key]!r}")
        value = value.value if isinstance(value, member) else value
        if isinstance(value, auto):
            value = self._chosen(key, value)
        elif isinstance(value, tuple) and any([isinstance(part, auto) for part in value]):
            value = tuple.__new__(type(value), [self._chosen(key, part) for part in value])
        else:
            self._last_values.append(value)
        self._member_names[key] = None
        return value

    def __setitem__(self, key: str, value: Any) -> None:
        if isinstance(value, type) and f".{value.__qualname__}".endswith(f".{self._cls_name}.{value.__name__}"):
            warn("In 3.13 classes created inside an enum will not become a member.")
        if key.startswith(f"_{self._cls_name}__") and not key.endswith("__"):
            pass
        elif _is_wrapped(key, "_"):
            value = self._note_setting(key, value)
        elif _is_wrapped(key, "__"):
            key = "_order_" if key == "__order__" else key
        elif key in self._member_names:
            raise TypeError(f"{key!r} already defined as {self[key]!r}")
        elif isinstance(value, nonmember):
            value = value.value
        elif key not in self._ignore and not is_descriptor(value):
            value = self._note_member(key, value)
        dict.__setitem__(self, key, value)

    def update(self, members: Any, **more_members: Any) -> None:
        for key, value in [*(members.items() if hasattr(members, "keys") else members), *more_members.items()]:
            self[key] = value
