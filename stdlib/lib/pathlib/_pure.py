"""Paths that never touch the file system."""

import os
from fnmatch import fnmatchcase

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Self
    from _natives.builtins import _pure_operators


def _text(segment: object) -> str:
    text = os.fspath(segment)
    if not isinstance(text, str):
        raise TypeError(f"argument should be a str object or an os.PathLike object returning str, not {type(text)}")
    return text


def _escaped(text: str) -> str:
    return "".join([chr(it) if bytes([it]).isalnum() or it in b"/_.-~" else f"%{it:02X}" for it in text.encode()])


def _comparison(compare: "Callable") -> "Callable":
    def method(self: "PurePath", other: Any) -> bool:
        is_alike = isinstance(other, PurePath) and other._separator == self._separator
        return compare(self._fold(self.parts), other._fold(other.parts)) if is_alike else NotImplemented

    return method


@_pure_operators
class PurePath:
    __module__ = "pathlib"
    drive, _separator = "", "/"

    def __new__(cls, *segments: object, **ignored: object) -> "PurePath":
        self = object.__new__(PurePosixPath if cls is PurePath else cls)
        self._parse([_text(segment) for segment in segments])
        return self

    def _parse(self, segments: list[str]) -> None:
        text = os.path.join("", *segments)
        self.root, self._names = os.path._root(text), tuple(os.path._names(text))

    def _fold(self, parts: tuple) -> tuple:
        """The parts as they are compared."""
        return parts

    def _with(self, *segments: object) -> Self:
        """A path of the same class, whose constructor may want other arguments."""
        return PurePath.__new__(type(self), *segments)  # type: ignore[return-value]

    def _with_names(self, names: tuple) -> "PurePath":
        path = self._with(self.anchor)
        path._names = names
        return path

    def __str__(self) -> str:
        return self.drive + self.root + self._separator.join(self._names) or "."

    def __fspath__(self) -> str:
        return str(self)

    def as_posix(self) -> str:
        return str(self).replace(self._separator, "/")

    def __bytes__(self) -> bytes:
        return str(self).encode()

    def __repr__(self) -> str:
        return f"{type(self).__name__}({self.as_posix()!r})"

    def __reduce__(self) -> tuple:
        return type(self), self.parts

    def __hash__(self) -> int:
        return hash(self._fold(self.parts))

    __eq__ = _comparison(lambda left, right: left == right)
    __lt__ = _comparison(lambda left, right: left < right)
    __le__ = _comparison(lambda left, right: left <= right)
    __gt__ = _comparison(lambda left, right: left > right)
    __ge__ = _comparison(lambda left, right: left >= right)

    def __truediv__(self, other: object) -> "PurePath":
        return self.joinpath(other) if isinstance(other, (str, os.PathLike)) else NotImplemented

    def __rtruediv__(self, other: object) -> "PurePath":
        return self._with(other, self) if isinstance(other, (str, os.PathLike)) else NotImplemented

    def joinpath(self, *segments: object) -> "PurePath":
        return self._with(self, *segments)

    @property
    def anchor(self) -> str:
        return self.drive + self.root

    @property
    def parts(self) -> tuple:
        return (self.drive + self.root, *self._names) if self.root or self.drive else self._names

    @property
    def name(self) -> str:
        return self._names[-1] if self._names else ""

    @property
    def suffix(self) -> str:
        dot = self.name.rfind(".")
        return self.name[dot:] if 0 < dot < len(self.name) - 1 else ""

    @property
    def suffixes(self) -> list[str]:
        return [] if self.name.endswith(".") else ["." + part for part in self.name.lstrip(".").split(".")[1:]]

    @property
    def stem(self) -> str:
        return self.name.removesuffix(self.suffix)

    @property
    def parent(self) -> "PurePath":
        return self._with_names(self._names[:-1]) if self._names else self

    @property
    def parents(self) -> tuple:
        return tuple([self._with_names(self._names[:count]) for count in reversed(range(len(self._names)))])

    def with_name(self, name: str) -> "PurePath":
        if not self._names:
            raise ValueError(f"{self!r} has an empty name")
        if self._with(name)._names != (name,):
            raise ValueError(f"Invalid name {name!r}")
        return self._with_names((*self._names[:-1], name))

    def with_stem(self, stem: str) -> "PurePath":
        return self.with_name(stem + self.suffix)

    def with_suffix(self, suffix: str) -> "PurePath":
        if suffix and (suffix[0] != "." or suffix == "." or "/" in suffix):
            raise ValueError(f"Invalid suffix {suffix!r}")
        return self.with_name(self.stem + suffix)

    def as_uri(self) -> str:
        if not self.is_absolute():
            raise ValueError("relative path can't be expressed as a file URI")
        if self.drive.endswith(":"):
            return f"file:///{self.drive}{_escaped(self.as_posix()[len(self.drive) :])}"
        return ("file:" if self.drive else "file://") + _escaped(self.as_posix())

    def is_reserved(self) -> bool:
        return False

    def is_absolute(self) -> bool:
        return bool(self.root)

    def _steps_down(self) -> tuple:
        """The parts, with the drive and the root apart."""
        return (self.drive, self.root)[: 2 if self.root else len(self.drive[:1])] + self._names

    def is_relative_to(self, *other: object) -> bool:
        if not other:
            raise TypeError("need at least one argument")
        start = self._fold(self._with(*other)._steps_down())
        return self._fold(self._steps_down())[: len(start)] == start if start else not self.anchor

    def relative_to(self, *other: object) -> "PurePath":
        base = self._with(*other)
        if not self.is_relative_to(*other):
            reason = "OR one path is relative and the other is absolute."
            raise ValueError(f"{str(self)!r} is not in the subpath of {str(base)!r} {reason}")
        path = self._with("" if base.root else self.root)
        path._names = self._names[len(base._names) :]
        return path

    def match(self, path_pattern: str) -> bool:
        pattern = self._with(path_pattern)
        if not pattern.parts:
            raise ValueError("empty pattern")
        if not pattern.anchor:
            parts, wanted = self.parts[-len(pattern.parts) :], pattern.parts
        elif pattern.root not in ("", self.root) or self._fold((pattern.drive,)) not in (
            ("",),
            self._fold((self.drive,)),
        ):
            return False
        else:
            parts, wanted = self._names, pattern._names
        return len(parts) == len(wanted) and all(map(fnmatchcase, self._fold(parts), self._fold(wanted)))


class PurePosixPath(PurePath):
    __module__ = "pathlib"


def _split_drive(text: str) -> tuple[str, str]:
    """A drive is a letter or a share of a server, either of which may follow the prefix for long paths."""
    prefix = "\\\\?\\" if text.startswith("\\\\?\\") else ""
    if prefix and text.startswith("UNC\\", 4):
        prefix, text = prefix + "UNC", "\\" + text[7:]
    else:
        text = text[len(prefix) :]
    if text.startswith("\\\\"):
        server, has_share, rest = text[2:].partition("\\")
        share, _, below = rest.partition("\\")
        if server and has_share and (share or not rest):
            return (prefix or "\\") + f"\\{server}\\{share}", "\\" + below
    has_letter = text[1:2] == ":" and text[0].isascii() and text[0].isalpha()
    return (prefix + text[:2], text[2:]) if has_letter else (prefix, text)


class PureWindowsPath(PurePath):
    __module__ = "pathlib"
    _separator = "\\"

    def _parse(self, segments: list[str]) -> None:
        self.drive, self.root, self._names = "", "", ()
        for segment in segments:
            drive, rest = _split_drive(segment.replace("/", "\\"))
            if drive or rest.startswith("\\"):
                self.drive, self.root, self._names = drive or self.drive, "\\" * rest.startswith("\\"), ()
            self._names += tuple(os.path._names(rest.replace("\\", "/")))

    def _fold(self, parts: tuple) -> tuple:
        return tuple([part.lower() for part in parts])

    def joinpath(self, *segments: object) -> "PureWindowsPath":
        other = self._with(*segments)
        is_below = not other.root and other.drive.lower() in ("", self.drive.lower())
        return self._with_names(self._names + other._names) if is_below else self._with(self, other)  # type: ignore[return-value]

    def is_absolute(self) -> bool:
        return bool(self.drive and self.root)

    def is_reserved(self) -> bool:
        device = self.name.partition(".")[0].partition(":")[0].rstrip(" ").upper()
        is_port = len(device) == 4 and device[:3] in ("COM", "LPT") and device[3] in "123456789¹²³"
        return not self.drive.startswith("\\") and (
            is_port or device in ("CON", "PRN", "AUX", "NUL", "CONIN$", "CONOUT$")
        )
