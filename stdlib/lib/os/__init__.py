"""Files, folders and the OS process. The plain system calls are native."""

from os import path as _path
from os._environ import BytesEnviron as _BytesEnviron, Environ as _Environ, check_variable as _check_variable
from os._transfer import copy_file_range, eventfd_read, eventfd_write, readv, sendfile, splice, writev
from os._trees import DirEntry, Stream as _Stream, fwalk, makedirs, removedirs, renames, scandir, walk

import _files

if TYPE_CHECKING:
    from typing import NoReturn
    from _natives.builtins import _close_files, _deadline, _exit_host, _find_module, _never_bind, _own_attributes
    from _natives.os import (
        _capture, _close_descriptor, _duplicate, _environment, _file_system, _is_simulated, _now, _open_flags,
        _page_size, _set_times, _shell_status, _start_shell, _stat, _sync, _terminal_size, _uname, _usage, access,
        chdir, chmod, chown, cpu_count, fspath, getpriority, getuid, isatty, kill, link, listdir, mkdir, mkfifo,
        readlink, remove, rename, rmdir, set_inheritable, setpriority, symlink, truncate, urandom,
    )  # fmt: skip
    from builtins.hints import _GenericAlias

name, path = "posix", _path
curdir, pardir, sep, extsep, pathsep, linesep, altsep, devnull = ".", "..", "/", ".", ":", "\n", None, "/dev/null"
F_OK, X_OK, W_OK, R_OK = 0, 1, 2, 4
SEEK_SET, SEEK_CUR, SEEK_END = 0, 1, 2
EX_OK, EX_USAGE, EX_DATAERR, EX_NOINPUT, EX_NOUSER, EX_NOHOST, EX_UNAVAILABLE, EX_SOFTWARE = 0, *range(64, 71)
EX_OSERR, EX_OSFILE, EX_CANTCREAT, EX_IOERR, EX_TEMPFAIL, EX_PROTOCOL, EX_NOPERM, EX_CONFIG = range(71, 79)
O_RDONLY, O_WRONLY, O_RDWR = 0, 1, 2
O_APPEND, O_CLOEXEC, O_CREAT, O_DIRECTORY, O_DSYNC, O_EXCL, O_NOFOLLOW, O_NONBLOCK, O_SYNC, O_TRUNC = _open_flags()[:10]
O_NOCTTY, O_PATH, O_TMPFILE = _open_flags()[10:]
EFD_SEMAPHORE, EFD_CLOEXEC, EFD_NONBLOCK = 1, O_CLOEXEC, O_NONBLOCK
GRND_NONBLOCK, GRND_RANDOM = MFD_CLOEXEC, MFD_ALLOW_SEALING = XATTR_CREATE, XATTR_REPLACE = 1, 2
PRIO_PROCESS, PRIO_PGRP, PRIO_USER = range(3)
defpath, supports_bytes_environ = "/bin:/usr/bin", True

error = OSError
close = _close_descriptor
unlink = remove
replace = rename
fchdir, fchmod, fchown = chdir, chmod, chown

_ABORTED, _POLL_SECONDS = 134, 0.005
_KIND_BITS, _FOLDER, _FILE, _LINK = 0o170000, 0o040000, 0o100000, 0o120000


class _Record(tuple):
    """A tuple whose items also go by the names in `_fields`. Those in `_extras` name attributes that are no items."""

    _extras = ()

    def __new__(cls, items: object, extras: dict | None = None) -> "_Record":
        items, count = tuple(items), len(cls._fields)
        if not count <= len(items) <= count + len(cls._extras):
            raise TypeError(f"{cls.__module__}.{cls.__name__}() takes a {count}-sequence ({len(items)}-sequence given)")
        record = tuple.__new__(cls, items[:count])
        object.__setattr__(record, "_rest", tuple(map(extras.get, cls._extras)) if extras else items[count:])
        return record

    def __init_subclass__(cls) -> None:
        for index, name in enumerate(cls._fields):
            setattr(cls, name, property(lambda self, at=index: self[at]))
        for index, name in enumerate(cls._extras):
            setattr(cls, name, property(lambda self, at=index: self._extra(at)))

    def _extra(self, index: int) -> object:
        if index < len(self._rest):
            return self._rest[index]
        return dict(zip(self._fields, self)).get(self._extras[index])

    def __setattr__(self, name: str, value: object) -> None:
        raise AttributeError("readonly attribute")

    def __reduce__(self) -> tuple:
        return type(self), ((*self, *self._rest),)

    def __setstate__(self, extras: dict) -> None:
        """Stored pickles may hold the extras by name."""
        object.__setattr__(self, "_rest", tuple(map(extras.get, self._extras)))

    def __repr__(self) -> str:
        items = ", ".join([f"{name}={item!r}" for name, item in zip(self._fields, self)])
        return f"{type(self).__module__}.{type(self).__name__}({items})"


class stat_result(_Record):
    _fields = tuple("st_mode st_ino st_dev st_nlink st_uid st_gid st_size st_atime st_mtime st_ctime".split())
    _extras = (*_fields[7:], "st_atime_ns", "st_mtime_ns", "st_ctime_ns", "st_blksize", "st_blocks", "st_rdev")


class statvfs_result(_Record):
    _fields = tuple("f_bsize f_frsize f_blocks f_bfree f_bavail f_files f_ffree f_favail f_flag f_namemax".split())
    _extras = ("f_fsid",)


class times_result(_Record):
    _fields = ("user", "system", "children_user", "children_system", "elapsed")


class uname_result(_Record):
    _fields = ("sysname", "nodename", "release", "version", "machine")


class terminal_size(_Record):
    _fields = ("columns", "lines")


class _PathLikeType(type):
    def __subclasscheck__(cls, other: type) -> bool:
        return hasattr(other, "__fspath__") if cls is PathLike else type.__subclasscheck__(cls, other)

    def __instancecheck__(cls, instance: object) -> bool:
        return issubclass(type(instance), cls)


class PathLike(metaclass=_PathLikeType):
    __slots__ = ()

    __class_getitem__ = classmethod(_GenericAlias)


def __getattr__(name: str) -> object:
    """Makes `environ` on first use, because it is then copied into every new process."""
    global environ
    if name.startswith(("fork", "exec", "spawn", "posix_spawn", "wait")):
        raise AttributeError(f"davm does not support os.{name}: use new(), os.system or subprocess")
    if name == "environ":
        environ = _Environ(_environment())
        return environ
    if name == "__all__":
        return [
            *[key for key in _own_attributes(_find_module("os")) if key[0] != "_"],
            "environ",
            "environb",
            "_exit",
        ]
    if name == "environb":
        return _BytesEnviron(_find_module("os").environ)
    if name == "supports_dir_fd":
        return {access, chmod, chown, link, mkdir, mkfifo, open, readlink, remove, rename, rmdir, stat, symlink, utime}
    if name == "supports_fd":
        return {chdir, chmod, chown, listdir, scandir, stat, statvfs, truncate, utime}
    if name == "supports_follow_symlinks":
        return {access, chown, link, stat, utime}
    if name == "supports_effective_ids":
        return {access}
    raise AttributeError(f"module 'os' has no attribute '{name}'")


def getenv(key: str, default: object = None) -> object:
    if not isinstance(key, str):
        raise TypeError(f"str expected, not {type(key).__name__}")
    return _find_module("os").environ.get(key, default)


def getenvb(key: bytes, default: object = None) -> object:
    return _find_module("os").environb.get(key, default)


def putenv(key: object, value: object) -> None:
    _find_module("os").environ[fsdecode(key)] = fsdecode(value)


def unsetenv(key: object) -> None:
    _check_variable(fsdecode(key))
    _find_module("os").environ.pop(fsdecode(key), None)


def _account(table: str, key: str | int) -> list[str] | None:
    """The fields of a user in `passwd` or of a group in `group`, by its name or number."""
    try:
        with _files.open("/etc/" + table, errors="replace") as file:
            rows = [line.rstrip("\n").split(":") for line in file]
    except OSError:
        return None
    column = 0 if isinstance(key, str) else 2
    return next((row for row in rows if len(row) > 3 and row[column] == str(key)), None)


def getlogin() -> str:
    return getenv("LOGNAME") or getenv("USER") or str(getuid())


def get_exec_path(env: dict | None = None) -> list[str]:
    found = [getenv("PATH")] if env is None else [env.get("PATH"), env.get(b"PATH")]
    found = [fsdecode(folders) for folders in found if folders is not None]
    if len(found) > 1:
        raise ValueError("env cannot contain 'PATH' and b'PATH' keys")
    return (found[0] if found else defpath).split(pathsep)


def fdopen(fd: int, mode: str = "r", *args: object, **options: object) -> object:
    if not isinstance(fd, int):
        raise TypeError(f"invalid fd type ({type(fd)}, expected integer)")
    return _files.open(fd, mode, *args, **options)


def dup2(fd: int, fd2: int, inheritable: bool = True) -> int:
    _duplicate(fd, fd2)
    set_inheritable(fd2, inheritable)
    return fd2


def closerange(fd_low: int, fd_high: int, /) -> None:
    for descriptor in map(int, listdir("/proc/self/fd")):
        try:
            if fd_low <= descriptor < fd_high:
                close(descriptor)
        except OSError:
            pass


def getrandom(size: int, flags: int = 0) -> bytes:
    return urandom(size)


def nice(increment: int, /) -> int:
    setpriority(PRIO_PROCESS, 0, getpriority(PRIO_PROCESS, 0) + increment)
    return getpriority(PRIO_PROCESS, 0)


def device_encoding(fd: int) -> str | None:
    return "utf-8" if isatty(fd) else None


def lchown(path: object, uid: int, gid: int) -> None:
    chown(fspath(path), uid, gid, follow_symlinks=False)


def getloadavg() -> tuple[float, ...]:
    with _files.open("/proc/loadavg") as file:
        return tuple(map(float, file.read().split()[:3]))


def sysconf(name: str) -> int:
    if name in ("SC_PAGE_SIZE", "SC_PAGESIZE"):
        return _page_size()
    if name in ("SC_NPROCESSORS_ONLN", "SC_NPROCESSORS_CONF"):
        return cpu_count()
    if name in ("SC_PHYS_PAGES", "SC_AVPHYS_PAGES"):
        with _files.open("/proc/meminfo") as file:
            total, free = [int(file.readline().split()[1]) * 1024 // _page_size() for _ in range(2)]
        return total if name == "SC_PHYS_PAGES" else free
    raise ValueError(f"davm does not know the configuration name {name!r}")


def confstr(name: str, /) -> str:
    if name != "CS_PATH":
        raise ValueError(f"davm does not know the configuration name {name!r}")
    return "/bin:/usr/bin"


def get_terminal_size(fd: int = 1) -> terminal_size:
    return terminal_size(_terminal_size(fd))


def sched_yield() -> None:
    """Does nothing: the runtime schedules processes preemptively."""


def fsencode(filename: object) -> bytes:
    filename = fspath(filename)
    return filename.encode() if isinstance(filename, str) else filename


def fsdecode(filename: object) -> str:
    filename = fspath(filename)
    return filename if isinstance(filename, str) else filename.decode()


def stat(path: object, *, dir_fd: int | None = None, follow_symlinks: bool = True) -> stat_result:
    items = _stat(path, follow_symlinks, dir_fd)
    seconds = [time // 10**9 for time in items[7:10]]
    exact = [time // 10**9 + time % 10**9 * 1e-9 for time in items[7:10]]
    return stat_result((*items[:7], *seconds, *exact, *items[7:]))


def lstat(path: object, *, dir_fd: int | None = None) -> stat_result:
    return stat(fspath(path), dir_fd=dir_fd, follow_symlinks=False)


def fstat(fd: int) -> stat_result:
    return stat(range(fd).stop)


def statvfs(path: object) -> statvfs_result:
    return statvfs_result(_file_system(path))


fstatvfs = statvfs


def _kind(path: object, follows_links: bool = True) -> int | None:
    try:
        return _stat(path, follows_links)[0] & _KIND_BITS
    except (OSError, ValueError):
        return None


def utime(
    path: object,
    times: tuple | None = None,
    *,
    ns: tuple | None = None,
    dir_fd: int | None = None,
    follow_symlinks: bool = True,
) -> None:
    if times is not None and ns is not None:
        raise ValueError("utime: you may specify either 'times' or 'ns' but not both")
    given = ns if times is None else times
    if given is not None and not (isinstance(given, tuple) and len(given) == 2):
        raise TypeError(f"utime: '{'ns' if times is None else 'times'}' must be a tuple of two numbers")
    if given is None and _is_simulated():
        times = (_now(), _now())
    if times is not None:
        ns = [int(time // 1) * 10**9 + int(time % 1 * 1e9) for time in times]
    parts = ns and tuple([part for time in ns for part in divmod(time, 10**9)])
    _set_times(path, parts, dir_fd, follow_symlinks)


def fsync(fd: object) -> None:
    _sync(fd if isinstance(fd, int) else fd.fileno())


fdatasync = fsync


def system(command: str) -> int:
    """Lets the process's other threads run meanwhile, since launch scripts start each node from a thread."""
    shell, threading = _start_shell(command), _find_module("threading")
    is_alone = threading is None or threading.active_count() == 1
    while (status := _shell_status(shell, is_alone)) is None:
        threading._park(_deadline(_POLL_SECONDS))
    return status


class _Output(_Stream):
    """The lines that a command has written."""

    def read(self) -> str:
        return "".join(self.readlines())

    def readline(self) -> str:
        return next(self, "")

    def readlines(self) -> list:
        return list(self)

    def close(self) -> int | None:
        return self._status or None


def popen(cmd: str, mode: str = "r", buffering: int = -1) -> _Output:
    if mode != "r":
        raise NotImplementedError("davm's os.popen can only read from a command: use subprocess to write to one")
    status, text = _capture(cmd)
    output = _Output(text.splitlines(True))
    output._status = status
    return output


def WEXITSTATUS(status: int) -> int:
    return status >> 8 & 255


def WTERMSIG(status: int) -> int:
    return status & 127


def WIFEXITED(status: int) -> bool:
    return WTERMSIG(status) == 0


def WIFSIGNALED(status: int) -> bool:
    return 0 < WTERMSIG(status) < 127


def waitstatus_to_exitcode(status: int) -> int:
    if not isinstance(status, int):
        raise TypeError(f"'{type(status).__name__}' object cannot be interpreted as an integer")
    return -WTERMSIG(status) or WEXITSTATUS(status)


def killpg(pgid: int, signal: int) -> None:
    kill(-pgid, signal)


def _exit(status: int) -> "NoReturn":
    _close_files()
    _exit_host(status)


def abort() -> "NoReturn":
    _exit(_ABORTED)


def times() -> times_result:
    return times_result((*_usage(0)[:2], *_usage(-1)[:2], _deadline(0) / 1e9))


def uname() -> uname_result:
    return uname_result(_uname())


_never_bind(fstat, fsync, lstat, scandir, stat, system, times, utime)
