"""Paths as objects."""

import os
from fnmatch import fnmatchcase

from _warn import warn as _warn

__all__ = ("Path", "PosixPath", "PurePath", "PurePosixPath")


# The errors that mean that there is no such file: ENOENT, EBADF, ENOTDIR and ELOOP.
_ABSENT, _LOOP = (2, 9, 20, 40), 40


def _text(segment: object) -> str:
    text = os.fspath(segment)
    if not isinstance(text, str):
        raise TypeError(f"argument should be a str object or an os.PathLike object returning str, not {type(text)}")
    return text


@_lawful
class PurePath:
    def __new__(cls, *segments: object, **ignored: object) -> "PurePath":
        self = object.__new__(PurePosixPath if cls is PurePath else PosixPath if cls is Path else cls)
        text = os.path.join("", *[_text(segment) for segment in segments])
        self.root, self._names = os.path._root(text), tuple(os.path._names(text))
        return self

    def _with(self, *segments: object) -> "PurePath":
        """A path of the same class, whose constructor may want other arguments."""
        return PurePath.__new__(type(self), *segments)

    drive = ""

    def __str__(self) -> str:
        return self.root + "/".join(self._names) or "."

    def __fspath__(self) -> str:
        return str(self)

    as_posix = __fspath__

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

    def __gt__(self, other: object) -> bool:
        return self.parts > other.parts if isinstance(other, PurePath) else NotImplemented

    def __ge__(self, other: object) -> bool:
        return self.parts >= other.parts if isinstance(other, PurePath) else NotImplemented

    def __truediv__(self, other: object) -> "PurePath":
        return self.joinpath(other) if isinstance(other, (str, os.PathLike)) else NotImplemented

    def __rtruediv__(self, other: object) -> "PurePath":
        return self._with(other, self) if isinstance(other, (str, os.PathLike)) else NotImplemented

    def joinpath(self, *segments: object) -> "PurePath":
        return self._with(self, *segments)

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
        return self._with(self.root, *self._names[:-1]) if self._names else self

    @property
    def parents(self) -> tuple:
        return tuple([self._with(self.root, *self._names[:count]) for count in reversed(range(len(self._names)))])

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
        if not other:
            raise TypeError("need at least one argument")
        base = PurePath(*other)
        return self.root == base.root and self._names[: len(base._names)] == base._names

    def relative_to(self, *other: object) -> "PurePath":
        base = PurePath(*other)
        if not self.is_relative_to(*other):
            reason = "OR one path is relative and the other is absolute."
            raise ValueError(f"{str(self)!r} is not in the subpath of {str(base)!r} {reason}")
        return self._with(*self._names[len(base._names) :])

    def match(self, path_pattern: str) -> bool:
        pattern = PurePath(path_pattern)
        if not pattern.parts:
            raise ValueError("empty pattern")
        parts = self.parts if pattern.root else self.parts[-len(pattern.parts) :]
        return len(parts) == len(pattern.parts) and all(map(fnmatchcase, parts, pattern.parts))


class PurePosixPath(PurePath):
    pass


def _is_of_kind(kind: int | None, follows_links: bool = True) -> "Callable":
    """A method that tests for a kind of file, or with `None` for any."""

    def test(path: "Path") -> bool:
        try:
            mode = os._stat(path, follows_links)[0]
        except OSError as error:
            if error.errno not in _ABSENT:
                raise
            return False
        except ValueError:
            return False
        return kind in (None, mode & os._KIND_BITS)

    return test


def _name_of(table: str, number: int) -> str:
    account = os._account(table, number)
    if account is None:
        raise KeyError(f"id not found in /etc/{table}: {number}")
    return account[0]


class Path(PurePath):
    @classmethod
    def cwd(cls) -> "Path":
        return cls(os.getcwd())

    @classmethod
    def home(cls) -> "Path":
        return cls("~").expanduser()

    def absolute(self) -> "Path":
        return self if self.root else self._with(self.cwd(), self)

    def resolve(self, strict: bool = False) -> "Path":
        try:
            resolved = self._with(os.path.realpath(self, strict=strict))
            resolved.stat()
        except OSError as error:
            if error.errno == _LOOP:
                raise RuntimeError(f"Symlink loop from {error.filename!r}") from None
            if strict or error.filename is None:
                raise
        return resolved

    def expanduser(self) -> "Path":
        if self.root or not self._names or self._names[0][0] != "~":
            return self
        home = os.path.expanduser(self._names[0])
        if home.startswith("~"):
            raise RuntimeError("Could not determine home directory.")
        return self._with(home, *self._names[1:])

    def readlink(self) -> "Path":
        return self._with(os.readlink(self))

    exists, is_dir, is_file = map(_is_of_kind, (None, os._FOLDER, os._FILE))
    is_fifo, is_char_device, is_block_device, is_socket = map(_is_of_kind, (0o010000, 0o020000, 0o060000, 0o140000))
    is_symlink, is_mount = _is_of_kind(os._LINK, False), os.path.ismount
    stat, lstat = os.stat, os.lstat

    def samefile(self, other_path: object) -> bool:
        return os.path.samefile(self, other_path)

    def owner(self) -> str:
        return _name_of("passwd", self.stat().st_uid)

    def group(self) -> str:
        return _name_of("group", self.stat().st_gid)

    def __enter__(self) -> "Path":
        _warn("pathlib.Path.__enter__() is deprecated: a path as a context manager does nothing")
        return self

    def __exit__(self, *exception: object) -> None:
        pass

    def open(self, mode: str = "r", *args: object, **options: object) -> object:
        return open(self, mode, *args, **options)

    def read_bytes(self) -> bytes:
        with self.open("rb") as file:
            return file.read()

    def read_text(self, encoding: str | None = None, errors: str | None = None) -> str:
        with self.open(encoding=encoding, errors=errors) as file:
            return file.read()

    def write_bytes(self, data: bytes) -> int:
        # Opening empties the file, so whatever can be refused is refused first.
        data = data if type(data) is bytes else bytes(memoryview(data))
        with self.open("wb") as file:
            return file.write(data)

    def write_text(
        self, data: str, encoding: str | None = None, errors: str | None = None, newline: object = None
    ) -> int:
        if not isinstance(data, str):
            raise TypeError(f"data must be str, not {type(data).__name__}")
        if encoding not in (None, "locale", "utf-8"):
            data.encode(encoding, errors or "strict")
        with self.open("w", -1, encoding, errors, newline) as file:
            return file.write(data)

    def touch(self, mode: int = 0o666, exist_ok: bool = True) -> None:
        if exist_ok and self.exists():
            os.utime(self)
        else:
            os.close(os.open(self, os.O_WRONLY | os.O_CREAT | (0 if exist_ok else os.O_EXCL), mode))

    def mkdir(self, mode: int = 0o777, parents: bool = False, exist_ok: bool = False) -> None:
        try:
            os.mkdir(self, mode)
        except FileNotFoundError:
            if not parents or self.parent == self:
                raise
            self.parent.mkdir(parents=True, exist_ok=True)
            self.mkdir(mode, exist_ok=exist_ok)
        except OSError:
            if not (exist_ok and self.is_dir()):
                raise

    def chmod(self, mode: int, *, follow_symlinks: bool = True) -> None:
        os.chmod(self, mode, follow_symlinks=follow_symlinks)

    def lchmod(self, mode: int) -> None:
        self.chmod(mode, follow_symlinks=False)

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
        return self._with(target)

    replace = rename

    def symlink_to(self, target: object, target_is_directory: bool = False) -> None:
        os.symlink(target, self)

    def hardlink_to(self, target: object) -> None:
        os.link(target, self)

    def link_to(self, target: object) -> None:
        _warn("pathlib.Path.link_to() is deprecated: use pathlib.Path.hardlink_to()")
        os.link(self, target)

    def iterdir(self) -> "Iterator[Path]":
        for name in os.listdir(self):
            yield self / name

    def glob(self, pattern: str) -> "Iterator[Path]":
        if not pattern:
            raise ValueError(f"Unacceptable pattern: {pattern!r}")
        return self._glob(pattern, [])

    def rglob(self, pattern: str) -> "Iterator[Path]":
        return self._glob(pattern, ["**"])

    def _glob(self, pattern: str, patterns: list[str]) -> "Iterator[Path]":
        if os.path.isabs(pattern):
            raise NotImplementedError("Non-relative patterns are unsupported")
        patterns += os.path._names(os.fspath(pattern))
        if any("**" in part and part != "**" for part in patterns):
            raise ValueError("Invalid pattern: '**' can only be an entire path component")
        matches = dict.fromkeys(self._matches(patterns))
        yield from filter(os.path.isdir, matches) if os.fspath(pattern).endswith("/") else matches

    def _steps(self, pattern: str) -> "list[Path]":
        if pattern == "**":
            return [self._with(folder) for folder, _, _ in os.walk(self)]
        if not any(mark in pattern for mark in "*?["):
            return [self / pattern] if os.path.exists(self / pattern) else []
        try:
            return [self / name for name in os.listdir(self) if fnmatchcase(name, pattern)]
        except PermissionError:
            return []

    def _matches(self, patterns: list[str]) -> "Iterator[Path]":
        if not patterns:
            yield self
        elif os.path.isdir(self):
            for step in self._steps(patterns[0]):
                yield from step._matches(patterns[1:])


class PosixPath(Path, PurePosixPath):
    pass
