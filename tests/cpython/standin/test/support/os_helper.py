"""Files, folders and the environment. Each run has an empty current folder of its own."""

import contextlib
import os
import unittest

from test.support import _unchanged

TESTFN = TESTFN_ASCII = "@test_file"
FS_NONASCII = "é"
TESTFN_NONASCII = TESTFN_UNICODE = TESTFN + "-éŁ♠"
TESTFN_UNENCODABLE = TESTFN_UNDECODABLE = None
SAVEDCWD = os.getcwd()

skip_unless_symlink = skip_unless_working_chmod = skip_unless_hardlink = _unchanged
skip_unless_xattr = skip_if_dac_override = skip_unless_dac_override = unittest.skip("depends on the user or the disk")


def can_symlink():
    return True


can_chmod = can_symlink


def fs_is_case_insensitive(folder):
    return False


def unlink(path):
    with contextlib.suppress(FileNotFoundError, NotADirectoryError):
        os.unlink(path)


def rmdir(path):
    with contextlib.suppress(FileNotFoundError):
        os.rmdir(path)


def rmtree(path):
    if os.path.islink(path) or not os.path.isdir(path):
        return unlink(path)
    os.chmod(path, 0o700)
    for name in os.listdir(path):
        rmtree(os.path.join(path, name))
    os.rmdir(path)


def create_empty_file(path):
    open(path, "wb").close()


def make_bad_fd():
    descriptor = os.open(os.devnull, os.O_RDONLY)
    os.close(descriptor)
    return descriptor


def fd_count():
    return len(os.listdir("/proc/self/fd")) - 1


@contextlib.contextmanager
def temp_dir(path=None, quiet=False):
    path = os.path.realpath(path or f"@test_{os.urandom(6).hex()}")
    os.mkdir(path)
    try:
        yield path
    finally:
        rmtree(path)


@contextlib.contextmanager
def change_cwd(path, quiet=False):
    old = os.getcwd()
    os.chdir(path)
    try:
        yield os.getcwd()
    finally:
        os.chdir(old)


@contextlib.contextmanager
def temp_cwd(name="tempcwd", quiet=False):
    with temp_dir(name) as path, change_cwd(path) as current:
        yield current


@contextlib.contextmanager
def temp_umask(mask):
    old = os.umask(mask)
    try:
        yield
    finally:
        os.umask(old)


@contextlib.contextmanager
def open_dir_fd(path):
    descriptor = os.open(path, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)


class FakePath:
    """A path-like object that gives, or raises, what it holds."""

    def __init__(self, path):
        self.path = path

    def __repr__(self):
        return f"<FakePath {self.path!r}>"

    def __fspath__(self):
        if issubclass(self.path if isinstance(self.path, type) else type(self.path), BaseException):
            raise self.path
        return self.path


class EnvironmentVarGuard:
    """A view of the environment, which is put back on exit."""

    def __init__(self):
        self._saved = dict(os.environ)

    def __getattr__(self, name):
        return getattr(os.environ, name)

    def __getitem__(self, name):
        return os.environ[name]

    def __contains__(self, name):
        return name in os.environ

    def __iter__(self):
        return iter(os.environ)

    def set(self, name, value):
        os.environ[name] = value

    def unset(self, name):
        os.environ.pop(name, None)

    __setitem__, __delitem__ = set, unset

    def __enter__(self):
        return self

    def __exit__(self, *details):
        os.environ.clear()
        os.environ.update(self._saved)
