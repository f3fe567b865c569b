"""The environment as a mapping."""

if TYPE_CHECKING:
    from collections.abc import ItemsView, Iterator, KeysView, ValuesView
    from _natives.builtins import _pure_operators


def _checked_text(text: object) -> str:
    if not isinstance(text, str):
        raise TypeError(f"str expected, not {type(text).__name__}")
    return text


def _checked_bytes(data: object) -> str:
    if not isinstance(data, bytes):
        raise TypeError(f"bytes expected, not {type(data).__name__}")
    return data.decode()


def check_variable(key: str, value: str = "") -> None:
    if "\0" in _checked_text(key) + _checked_text(value):
        raise ValueError("embedded null byte")
    if "=" in key:
        raise ValueError("illegal environment variable name")
    if not key:
        raise OSError(22, "Invalid argument")


@_pure_operators
class Environ(dict):
    """This process's own copy of the environment. The commands that it runs see it."""

    def __setitem__(self, key: str, value: str) -> None:
        check_variable(key, value)
        dict.__setitem__(self, key, value)

    def __iter__(self) -> "Iterator[str]":
        """A loop goes over a copy, so that it may change the variables."""
        return iter(self.keys())

    def keys(self) -> "KeysView":
        return dict.copy(self).keys()

    def values(self) -> "ValuesView":
        return dict.copy(self).values()

    def items(self) -> "ItemsView":
        return dict.copy(self).items()

    def update(self, other: object = (), /, **variables: str) -> None:
        for key, value in dict(other, **variables).items():
            self[key] = value

    def setdefault(self, key: str, value: str) -> str:
        if key not in self:
            self[key] = value
        return self[key]

    def __ior__(self, other: object) -> "Environ":
        self.update(other)
        return self

    def __repr__(self) -> str:
        return f"environ({dict(self)!r})"


@_pure_operators
class BytesEnviron:
    """The same variables, as bytes."""

    def __init__(self, environ: Environ) -> None:
        self._environ = environ

    def copy(self) -> dict[bytes, bytes]:
        return {key.encode(): value.encode() for key, value in self._environ.items()}

    def __getattr__(self, name: str) -> object:
        if name not in ("get", "items", "keys", "values"):
            raise AttributeError(f"'_Environ' object has no attribute '{name}'")
        return getattr(self.copy(), name)

    def __getitem__(self, key: bytes) -> bytes:
        return self.copy()[key]

    def __setitem__(self, key: bytes, value: bytes) -> None:
        self._environ[_checked_bytes(key)] = _checked_bytes(value)

    def __delitem__(self, key: bytes) -> None:
        del self._environ[_checked_bytes(key)]

    def update(self, other: object, /) -> None:
        for key, value in dict(other).items():
            self[key] = value

    def clear(self) -> None:
        self._environ.clear()

    def __iter__(self) -> "Iterator[bytes]":
        return iter(self.copy())

    def __len__(self) -> int:
        return len(self._environ)

    def __repr__(self) -> str:
        return f"environ({self.copy()!r})"
