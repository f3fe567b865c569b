"""Paths as objects."""

import os
from fnmatch import fnmatchcase

__all__ = ("Path", "PosixPath", "PurePath", "PurePosixPath")


@_lawful
class PurePath:
    def __init__(self, *segments: object) -> None:
        text = os.path.join("", *[os.fsdecode(segment) for segment in segments])
        self.root, self._names = os.path._root(text), tuple(os.path._names(text))

    def __new__(cls, *segments: object) -> "PurePath":
        return object.__new__(PurePosixPath if cls is PurePath else PosixPath if cls is Path else cls)

    drive = ""

    def __str__(self) -> str:
        return self.root + "/".join(self._names) or "."

    __fspath__ = as_posix = __str__

    def __repr__(self) -> str:
        return f"{type(self).__name__}({str(self)!r})"

    def __reduce__(self) -> tuple:
        return type(self), self.parts

    def __hash__(self) -> int:
        return hash(self.parts)

    def __eq__(self, other: object) -> bool:
        return self.parts == other.parts if isinstance(other, PurePath) else NotImplemented

    def __lt__(self, other: object) -> bool:
        return self.parts < other.parts if isinstance(other, PurePath) else NotImplemented

    def __le__(self, other: object) -> bool:
        return self.parts <= other.parts if isinstance(other, PurePath) else NotImplemented

    def __truediv__(self, other: object) -> "PurePath":
        return self.joinpath(other) if isinstance(other, (str, os.PathLike)) else NotImplemented

    def __rtruediv__(self, other: object) -> "PurePath":
        return type(self)(other, self) if isinstance(other, (str, os.PathLike)) else NotImplemented

    def joinpath(self, *segments: object) -> "PurePath":
        return type(self)(self, *segments)

    @property
    def anchor(self) -> str:
        return self.root

    @property
    def parts(self) -> tuple:
        return (self.root, *self._names) if self.root else self._names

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
        return type(self)(self.root, *self._names[:-1])

    @property
    def parents(self) -> tuple:
        return (self.parent, *self.parent.parents) if self._names else ()

    def with_name(self, name: str) -> "PurePath":
        if not self._names:
            raise ValueError(f"{self!r} has an empty name")
        if name in ("", ".") or "/" in name:
            raise ValueError(f"Invalid name {name!r}")
        return self.parent / name

    def with_stem(self, stem: str) -> "PurePath":
        return self.with_name(stem + self.suffix)

    def with_suffix(self, suffix: str) -> "PurePath":
        if suffix and (suffix[0] != "." or suffix == "." or "/" in suffix):
            raise ValueError(f"Invalid suffix {suffix!r}")
        return self.with_name(self.stem + suffix)

    def as_uri(self) -> str:
        if not self.root:
            raise ValueError("relative path can't be expressed as a file URI")
        escaped = [chr(it) if bytes([it]).isalnum() or it in b"/_.-~" else f"%{it:02X}" for it in bytes(self)]
        return "file://" + "".join(escaped)

    def __bytes__(self) -> bytes:
        return str(self).encode()

    def is_reserved(self) -> bool:
        return False

    def is_absolute(self) -> bool:
        return bool(self.root)

    def is_relative_to(self, *other: object) -> bool:
        base = PurePath(*other)
        return self.root == base.root and self._names[: len(base._names)] == base._names

    def relative_to(self, *other: object) -> "PurePath":
        base = PurePath(*other)
        if not self.is_relative_to(base):
            reason = "OR one path is relative and the other is absolute."
            raise ValueError(f"{str(self)!r} is not in the subpath of {str(base)!r} {reason}")
        return type(self)(*self._names[len(base._names) :])

    def match(self, path_pattern: str) -> bool:
        pattern = PurePath(path_pattern)
        if not pattern.parts:
            raise ValueError("empty pattern")
        parts = self.parts if pattern.root else self.parts[-len(pattern.parts) :]
        return len(parts) == len(pattern.parts) and all(map(fnmatchcase, parts, pattern.parts))


class PurePosixPath(PurePath):
    pass


def _is_of_kind(kind: int) -> "Callable":
    return lambda path: os._kind(path) == kind


class Path(PurePath):
    @classmethod
    def cwd(cls) -> "Path":
        return cls(os.getcwd())

    @classmethod
    def home(cls) -> "Path":
        return cls("~").expanduser()

    def absolute(self) -> "Path":
        return self.cwd() / self

    def resolve(self, strict: bool = False) -> "Path":
        return type(self)(os.path.realpath(self, strict=strict))

    def expanduser(self) -> "Path":
        return type(self)(os.path.expanduser(self))

    def readlink(self) -> "Path":
        return type(self)(os.readlink(self))

    exists, is_dir, is_file, is_symlink = os.path.exists, os.path.isdir, os.path.isfile, os.path.islink
    stat, lstat, samefile, is_mount = os.stat, os.lstat, os.path.samefile, os.path.ismount
    is_fifo, is_char_device, is_block_device, is_socket = map(_is_of_kind, (0o010000, 0o020000, 0o060000, 0o140000))

    def open(self, mode: str = "r", *args: object, **options: object) -> object:
        return open(self, mode, *args, **options)

    def read_bytes(self) -> bytes:
        with self.open("rb") as file:
            return file.read()

    def read_text(self, encoding: str | None = None, errors: str | None = None) -> str:
        with self.open(encoding=encoding, errors=errors) as file:
            return file.read()

    def write_bytes(self, data: bytes) -> int:
        with self.open("wb") as file:
            return file.write(data)

    def write_text(
        self, data: str, encoding: str | None = None, errors: str | None = None, newline: object = None
    ) -> int:
        if not isinstance(data, str):
            raise TypeError(f"data must be str, not {type(data).__name__}")
        with self.open("w", -1, encoding, errors, newline) as file:
            return file.write(data)

    def touch(self, mode: int = 0o666, exist_ok: bool = True) -> None:
        if exist_ok and self.exists():
            os.utime(self)
        else:
            self.open("x").close()
            self.chmod(self.stat().st_mode & mode)

    def mkdir(self, mode: int = 0o777, parents: bool = False, exist_ok: bool = False) -> None:
        if parents or exist_ok and self.parent.is_dir():
            os.makedirs(self, mode, exist_ok)
        else:
            os.mkdir(self, mode)

    def chmod(self, mode: int) -> None:
        os.chmod(self, mode)

    def rmdir(self) -> None:
        os.rmdir(self)

    def unlink(self, missing_ok: bool = False) -> None:
        try:
            os.remove(self)
        except FileNotFoundError:
            if not missing_ok:
                raise

    def rename(self, target: object) -> "Path":
        os.rename(self, target)
        return type(self)(target)

    replace = rename

    def symlink_to(self, target: object, target_is_directory: bool = False) -> None:
        os.symlink(target, self)

    def hardlink_to(self, target: object) -> None:
        os.link(target, self)

    def iterdir(self) -> "Iterator[Path]":
        for name in os.listdir(self):
            yield self / name

    def glob(self, pattern: str) -> "Iterator[Path]":
        if not pattern:
            raise ValueError(f"Unacceptable pattern: {pattern!r}")
        if os.path.isabs(pattern):
            raise NotImplementedError("Non-relative patterns are unsupported")
        matches = dict.fromkeys(self._matches(os.path._names(pattern)))
        yield from filter(Path.is_dir, matches) if pattern.endswith("/") else matches

    def rglob(self, pattern: str) -> "Iterator[Path]":
        return self.glob("**/" + pattern)

    def _matches(self, patterns: list[str]) -> "Iterator[Path]":
        if not patterns:
            yield self
        elif self.is_dir():
            if patterns[0] == "**":
                steps = [type(self)(folder) for folder, _, _ in os.walk(self)]
            else:
                names = [".."] if patterns[0] == ".." else os.listdir(self)
                steps = [self / name for name in names if fnmatchcase(name, patterns[0])]
            for step in steps:
                yield from step._matches(patterns[1:])


class PosixPath(Path, PurePosixPath):
    pass
