"""Temporary files and folders. Each is removed when it is closed or its `with` ends, and not when it is collected."""

import os
import shutil

tempdir = None


def gettempdir() -> str:
    return tempdir or os.path.abspath(os.getenv("TMPDIR") or "/tmp")


def mktemp(suffix: str | None = None, prefix: str | None = None, dir: object = None) -> str:
    name = ("tmp" if prefix is None else prefix) + os.urandom(6).hex() + (suffix or "")
    return os.path.join(gettempdir() if dir is None else dir, name)


def gettempprefix() -> str:
    return "tmp"


def _create(make: "Callable", suffix: str | None, prefix: str | None, folder: object) -> tuple:
    while True:
        path = mktemp(suffix, prefix, folder)
        try:
            return make(path), path
        except FileExistsError:
            continue


def mkdtemp(suffix: str | None = None, prefix: str | None = None, dir: object = None) -> str:
    return _create(lambda path: os.mkdir(path, 0o700), suffix, prefix, dir)[1]


def mkstemp(suffix: str | None = None, prefix: str | None = None, dir: object = None, text: bool = False) -> tuple:
    folder = dir and os.path.abspath(dir)
    return _create(lambda path: os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o600), suffix, prefix, folder)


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
        if os.path.exists(self.name):
            shutil.rmtree(self.name, self._ignores_errors)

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
) -> object:
    descriptor, path = mkstemp(suffix, prefix, dir)
    os.close(descriptor)
    file = open(path, mode, encoding=encoding, newline=newline)

    def close() -> None:
        if not file.closed:
            type(file).close(file)
            os.remove(path)

    if delete:
        file.close = close
    return file


TemporaryFile = NamedTemporaryFile


def SpooledTemporaryFile(max_size: int = 0, *args: object, **options: object) -> object:
    return TemporaryFile(*args, **options)
