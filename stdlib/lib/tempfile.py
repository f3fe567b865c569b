"""Temporary files and folders. Each is removed when it is closed or its `with` ends, and not when it is collected."""

import os as _os
import shutil as _shutil

from _streams import IOBase as _IOBase

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from _natives.builtins import _pure_operators
    from builtins.hints import _GenericAlias

tempdir = None
TMP_MAX, template = 10000, "tmp"

_NAME_CHARACTERS = "abcdefghijklmnopqrstuvwxyz012345"


def _first_usable_folder() -> str:
    folders = [*filter(None, map(_os.getenv, ("TMPDIR", "TEMP", "TMP"))), "/tmp", "/var/tmp", "/usr/tmp", "."]
    for folder in folders:
        if _os.path.isdir(folder) and _os.access(folder, _os.W_OK | _os.X_OK):
            return _os.path.abspath(folder)
    raise FileNotFoundError(2, f"No usable temporary directory found in {folders}")


def gettempdir() -> str:
    global tempdir
    tempdir = tempdir or _first_usable_folder()
    return _os.fsdecode(tempdir)


def gettempdirb() -> bytes:
    return _os.fsencode(gettempdir())


def gettempprefix() -> str:
    return template


def gettempprefixb() -> bytes:
    return template.encode()


def _fresh_path(suffix: str | None, prefix: str | None, folder: object) -> str:
    given = [_os.fspath(part) for part in (suffix, prefix, folder) if part is not None]
    if len({isinstance(part, str) for part in given}) > 1:
        raise TypeError("Can't mix bytes and non-bytes in path components.")
    spell = _os.fsencode if isinstance(given[0] if given else tempdir, bytes) else _os.fsdecode
    middle = spell("".join([_NAME_CHARACTERS[byte % len(_NAME_CHARACTERS)] for byte in _os.urandom(8)]))
    name = spell(gettempprefix() if prefix is None else prefix) + middle + spell(suffix or "")
    return _os.path.join(spell(gettempdir()) if folder is None else folder, name)


def _create(make: "Callable", suffix: str | None, prefix: str | None, folder: object) -> tuple:
    for _ in range(TMP_MAX):
        path = _fresh_path(suffix, prefix, folder)
        try:
            return make(path), path
        except FileExistsError:
            continue
    raise FileExistsError(17, "No usable temporary name found")


def mktemp(suffix: str = "", prefix: str = "tmp", dir: object = None) -> str:
    return _fresh_path(suffix, prefix, dir)


def mkdtemp(suffix: str | None = None, prefix: str | None = None, dir: object = None) -> str:
    return _create(lambda path: _os.mkdir(path, 0o700), suffix, prefix, dir)[1]


def mkstemp(suffix: str | None = None, prefix: str | None = None, dir: object = None, text: bool = False) -> tuple:
    folder = None if dir is None else _os.path.abspath(dir)
    return _create(lambda path: _os.open(path, _os.O_RDWR | _os.O_CREAT | _os.O_EXCL, 0o600), suffix, prefix, folder)


def _unlock(folder: str) -> None:
    """Gives the owner back the rights that removing the tree needs."""
    _os.chmod(folder, 0o700)
    for entry in _os.scandir(folder):
        if entry.is_dir(follow_symlinks=False):
            _unlock(entry.path)


class TemporaryDirectory:
    def __init__(
        self,
        suffix: str | None = None,
        prefix: str | None = None,
        dir: object = None,
        ignore_cleanup_errors: bool = False,
    ) -> None:
        self.name, self._ignores_errors = mkdtemp(suffix, prefix, dir), ignore_cleanup_errors

    def cleanup(self) -> None:
        try:
            try:
                _shutil.rmtree(self.name)
            except PermissionError:
                _unlock(self.name)
                _shutil.rmtree(self.name, self._ignores_errors)
        except OSError:
            if _os.path.lexists(self.name) and not self._ignores_errors:
                raise

    __class_getitem__ = classmethod(_GenericAlias)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name!r}>"

    def __enter__(self) -> str:
        return self.name

    def __exit__(self, *exception: object) -> None:
        self.cleanup()


def NamedTemporaryFile(
    mode: str = "w+b",
    buffering: int = -1,
    encoding: str | None = None,
    newline: str | None = None,
    suffix: str | None = None,
    prefix: str | None = None,
    dir: object = None,
    delete: bool = True,
    *,
    errors: str | None = None,
) -> object:
    if not isinstance(mode, str):
        raise TypeError(f"open() argument 'mode' must be str, not {type(mode).__name__}")
    descriptor, path = mkstemp(suffix, prefix, dir)
    _os.close(descriptor)
    try:
        file = open(path, mode.replace("x", "w"), buffering, encoding, errors, newline)
    except BaseException:
        _os.remove(path)
        raise
    return _NamedFile(file, path, delete)


@_pure_operators
class _FileWrapper(_IOBase):
    """Passes on what it lacks to `self._file`."""

    def __getattr__(self, name: str) -> object:
        if name == "_file":
            raise AttributeError(name)
        return getattr(self._file, name)

    def __iter__(self) -> "Iterator":
        return iter(self._file)

    def __next__(self) -> object:
        return next(self._file)

    def __enter__(self) -> "_FileWrapper":
        self._file.__enter__()
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


for _name in (
    "close closed detach encoding errors fileno flush isatty newlines read read1 readable readinto readinto1 readline "
    "readlines seek seekable tell truncate writable write writelines"
).split():
    setattr(_FileWrapper, _name, property(lambda self, name=_name: getattr(self._file, name)))


class _NamedFile(_FileWrapper):
    def __init__(self, file: object, name: str, delete: bool) -> None:
        self.file = self._file = file
        self.name, self.delete, self._is_closed = name, delete, False

    def close(self) -> None:
        was_closed, self._is_closed = self._is_closed, True
        try:
            self._file.close()
        finally:
            if self.delete and not was_closed:
                _os.remove(self.name)


def TemporaryFile(*args: object, **options: object) -> object:
    """It keeps its name until it is closed, because a new process opens a file that it inherits by name."""
    return NamedTemporaryFile(*args, **options)


class SpooledTemporaryFile(_FileWrapper):
    """It is on disk from the start."""

    def __init__(self, max_size: int = 0, *args: object, **options: object) -> None:
        self._file = TemporaryFile(*args, **options)

    __class_getitem__ = classmethod(_GenericAlias)

    def rollover(self) -> None:
        """There is nothing to move."""
