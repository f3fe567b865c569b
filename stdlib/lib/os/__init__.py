"""Files, folders and the OS process. The plain system calls are native."""

from os import path

import _files

name = "posix"
curdir, pardir, sep, extsep, pathsep, linesep, altsep, devnull = ".", "..", "/", ".", ":", "\n", None, "/dev/null"
F_OK, X_OK, W_OK, R_OK = 0, 1, 2, 4
SEEK_SET, SEEK_CUR, SEEK_END = 0, 1, 2
EX_OK, EX_USAGE, EX_DATAERR, EX_NOINPUT, EX_NOUSER, EX_NOHOST, EX_UNAVAILABLE, EX_SOFTWARE = 0, *range(64, 71)
EX_OSERR, EX_OSFILE, EX_CANTCREAT, EX_IOERR, EX_TEMPFAIL, EX_PROTOCOL, EX_NOPERM, EX_CONFIG = range(71, 79)
O_RDONLY, O_WRONLY, O_RDWR = 0, 1, 2
O_APPEND, O_CLOEXEC, O_CREAT, O_DIRECTORY, O_DSYNC, O_EXCL, O_NOFOLLOW, O_NONBLOCK, O_SYNC, O_TRUNC = _open_flags()
defpath = "/bin:/usr/bin"

error = OSError
close = _close_descriptor
unlink = remove
replace = rename

_ABORTED, _POLL_SECONDS = 134, 0.005
_KIND_BITS, _FOLDER, _FILE, _LINK = 0o170000, 0o040000, 0o100000, 0o120000


class _Record(tuple):
    """A tuple whose items also go by the names in `_fields`."""

    def __getattr__(self, name: str) -> object:
        if name not in self._fields:
            raise AttributeError(f"'{type(self).__name__}' object has no attribute '{name}'")
        return self[self._fields.index(name)]

    def __repr__(self) -> str:
        items = ", ".join([f"{name}={item!r}" for name, item in zip(self._fields, self)])
        return f"{type(self).__module__}.{type(self).__name__}({items})"


class stat_result(_Record):
    _fields = (
        "st_mode",
        "st_ino",
        "st_dev",
        "st_nlink",
        "st_uid",
        "st_gid",
        "st_size",
        "st_atime",
        "st_mtime",
        "st_ctime",
    )


class times_result(_Record):
    _fields = ("user", "system", "children_user", "children_system", "elapsed")


class uname_result(_Record):
    _fields = ("sysname", "nodename", "release", "version", "machine")


class terminal_size(_Record):
    _fields = ("columns", "lines")


class _PathLikeType(type):
    def __instancecheck__(cls, instance: object) -> bool:
        return hasattr(type(instance), "__fspath__") if cls is PathLike else type.__instancecheck__(cls, instance)


class PathLike(metaclass=_PathLikeType):
    def __class_getitem__(cls, item: object) -> type:
        return cls


class _Environ(dict):
    """This process's own copy of the environment. The commands that it runs see it."""

    def __setitem__(self, key: str, value: str) -> None:
        for text in (key, value):
            if not isinstance(text, str):
                raise TypeError(f"str expected, not {type(text).__name__}")
        dict.__setitem__(self, key, value)

    def __repr__(self) -> str:
        return f"environ({dict(self)!r})"


def __getattr__(name: str) -> object:
    """Makes `environ` on first use, because it is then copied into every new process."""
    global environ
    if name.startswith(("fork", "exec", "spawn", "posix_spawn", "wait", "dup", "pipe")):
        raise AttributeError(f"davm does not support os.{name}: use new(), os.system or subprocess")
    if name != "environ":
        raise AttributeError(f"module 'os' has no attribute '{name}'")
    environ = _Environ(_environment())
    return environ


def getenv(key: str, default: object = None) -> object:
    return _find_module("os").environ.get(key, default)


def putenv(key: str, value: str) -> None:
    _find_module("os").environ[key] = value


def unsetenv(key: str) -> None:
    _find_module("os").environ.pop(key, None)


def getlogin() -> str:
    return getenv("LOGNAME") or getenv("USER") or str(getuid())


def get_exec_path(env: dict | None = None) -> list[str]:
    return (getenv("PATH", defpath) if env is None else env.get("PATH", defpath)).split(pathsep)


def getcwdb() -> bytes:
    return getcwd().encode()


def fdopen(fd: int, mode: str = "r", *args: object, **options: object) -> object:
    return _files.open(range(fd).stop, mode, *args, **options)


def fchmod(fd: int, mode: int) -> None:
    chmod(f"/dev/fd/{fd}", mode)


def getloadavg() -> tuple[float, ...]:
    with _files.open("/proc/loadavg") as file:
        return tuple(map(float, file.read().split()[:3]))


def sysconf(name: str) -> int:
    if name in ("SC_PAGE_SIZE", "SC_PAGESIZE"):
        return _page_size()
    if name in ("SC_NPROCESSORS_ONLN", "SC_NPROCESSORS_CONF"):
        return cpu_count()
    raise ValueError(f"davm does not know the configuration name {name!r}")


def get_terminal_size(fd: int = 1) -> terminal_size:
    return terminal_size(_terminal_size(fd))


def sched_yield() -> None:
    """The runtime shares the processor out by itself."""


def fsencode(filename: object) -> bytes:
    filename = fspath(filename)
    return filename.encode() if isinstance(filename, str) else filename


def fsdecode(filename: object) -> str:
    filename = fspath(filename)
    return filename if isinstance(filename, str) else filename.decode()


def stat(path: object, *, follow_symlinks: bool = True) -> stat_result:
    items = _stat(path, follow_symlinks)
    result = stat_result(items[:7] + tuple([time // 10**9 for time in items[7:]]))
    for name, time in zip(stat_result._fields[7:], items[7:]):
        setattr(result, name, time // 10**9 + time % 10**9 * 1e-9)
        setattr(result, name + "_ns", time)
    return result


def lstat(path: object) -> stat_result:
    return stat(path, follow_symlinks=False)


def fstat(fd: int) -> stat_result:
    return stat(f"/dev/fd/{fd}")


def _kind(path: object, follows_links: bool = True) -> int | None:
    try:
        return _stat(path, follows_links)[0] & _KIND_BITS
    except (OSError, ValueError):
        return None


def utime(path: object, times: tuple | None = None, *, ns: tuple | None = None) -> None:
    _set_times(path, *(times or [time / 1e9 for time in ns or ()] or (_now(), _now())))


def fsync(fd: object) -> None:
    _sync(fd if isinstance(fd, int) else fd.fileno())


fdatasync = fsync


def makedirs(name: object, mode: int = 0o777, exist_ok: bool = False) -> None:
    parent = path.dirname(fsdecode(name).rstrip("/"))
    if parent and not path.exists(parent):
        makedirs(parent, exist_ok=True)
    try:
        mkdir(name, mode)
    except OSError:
        if not (exist_ok and path.isdir(name)):
            raise


def removedirs(name: object) -> None:
    rmdir(name)
    name = fsdecode(name)
    while name := path.dirname(name.rstrip("/")):
        try:
            rmdir(name)
        except OSError:
            break


def renames(old: object, new: object) -> None:
    makedirs(path.dirname(new) or ".", exist_ok=True)
    rename(old, new)
    try:
        removedirs(path.dirname(old))
    except OSError:
        pass


class DirEntry:
    def __init__(self, folder: object, name: str) -> None:
        self.name, self.path = name, path.join(folder, name)

    def is_dir(self, *, follow_symlinks: bool = True) -> bool:
        return _kind(self.path, follow_symlinks) == _FOLDER

    def is_file(self, *, follow_symlinks: bool = True) -> bool:
        return _kind(self.path, follow_symlinks) == _FILE

    def inode(self) -> int:
        return lstat(self.path).st_ino

    def is_symlink(self) -> bool:
        return path.islink(self.path)

    def stat(self, *, follow_symlinks: bool = True) -> stat_result:
        return stat(self.path, follow_symlinks=follow_symlinks)

    def __fspath__(self) -> str:
        return self.path

    def __repr__(self) -> str:
        return f"<DirEntry {self.name!r}>"


class _Stream(list):
    """Items that have been read ahead, which leaves nothing to close."""

    def __next__(self) -> object:
        if not self:
            raise StopIteration
        return self.pop(0)

    def close(self) -> None:
        self.clear()

    def __enter__(self) -> "_Stream":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def scandir(path: object = ".") -> _Stream:
    return _Stream([DirEntry(path, name) for name in listdir(path)])


def walk(top: object, topdown: bool = True, onerror: object = None, followlinks: bool = False) -> "Iterator":
    top, folders, files = fspath(top), [], []
    try:
        names = listdir(top)
    except OSError as failure:
        if onerror is not None:
            onerror(failure)
        return
    for name in names:
        (folders if path.isdir(path.join(top, name)) else files).append(name)
    if topdown:
        yield top, folders, files
    for name in folders:
        if followlinks or not path.islink(path.join(top, name)):
            yield from walk(path.join(top, name), topdown, onerror, followlinks)
    if not topdown:
        yield top, folders, files


def system(command: str) -> int:
    """Lets the process's other threads run meanwhile, since drivers start each node from a thread of its own."""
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
        return self.pop(0) if self else ""

    def readlines(self) -> list:
        lines, self[:] = self[:], []
        return lines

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
