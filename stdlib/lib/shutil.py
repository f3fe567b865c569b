"""Copying, moving and removing files and trees."""

import os
from fnmatch import fnmatch

if TYPE_CHECKING:
    from collections.abc import Callable
    from _natives.builtins import _find_module
    from builtins.imports import _import

__all__ = (
    "Error", "SameFileError", "SpecialFileError", "chown", "copy", "copy2", "copyfile", "copyfileobj", "copymode",
    "copystat", "copytree", "disk_usage", "get_terminal_size", "ignore_patterns", "move", "rmtree", "which",
)  # fmt: skip

COPY_BUFSIZE = 1 << 20
_FIFO = 0o010000
# How a file system refuses extended attributes: EPERM, EACCES, EINVAL, ENODATA and ENOTSUP.
_NO_ATTRIBUTES = (1, 13, 22, 61, 95)


class Error(OSError):
    pass


class SameFileError(Error):
    pass


class SpecialFileError(OSError):
    pass


class usage(os._Record):
    _fields = ("total", "used", "free")


_ARCHIVING = (
    "ReadError", "RegistryError", "get_archive_formats", "get_unpack_formats", "make_archive",
    "register_archive_format", "register_unpack_format", "unpack_archive", "unregister_archive_format",
    "unregister_unpack_format",
)  # fmt: skip


def __getattr__(name: str) -> object:
    """Archives are left to Python, if the program has the bridge. Linking that here would slow every start."""
    if name not in _ARCHIVING:
        raise AttributeError(f"module 'shutil' has no attribute '{name}'")
    if _find_module("_bridge") is None:
        raise AttributeError(f"davm runs shutil.{name} in Python: add `import tarfile` to the program for the bridge")
    return getattr(_import("_bridge").import_module("shutil", None), name)


def copyfileobj(fsrc: object, fdst: object, length: int = 0) -> None:
    while chunk := fsrc.read(length or COPY_BUFSIZE):
        fdst.write(chunk)


def copyfile(src: object, dst: object, *, follow_symlinks: bool = True) -> object:
    if os.path.exists(src) and os.path.exists(dst) and os.path.samefile(src, dst):
        raise SameFileError(f"{src!r} and {dst!r} are the same file")
    for path in (src, dst):
        if os._kind(path) == _FIFO:
            raise SpecialFileError(f"`{os.fspath(path)}` is a named pipe")
    if not follow_symlinks and os.path.islink(src):
        os.symlink(os.readlink(src), dst)
        return dst
    with open(src, "rb") as source:
        if os.path.basename(dst) in ("", b"") and not os.path.exists(dst):
            raise FileNotFoundError(f"Directory does not exist: {dst}")
        with open(dst, "wb") as target:
            copyfileobj(source, target)
    return dst


def _are_links(src: object, dst: object) -> bool:
    return os.path.islink(src) and os.path.islink(dst)


def copymode(src: object, dst: object, *, follow_symlinks: bool = True) -> None:
    if follow_symlinks or not _are_links(src, dst):
        os.chmod(dst, os.stat(src).st_mode & 0o7777)


def copystat(src: object, dst: object, *, follow_symlinks: bool = True) -> None:
    follows = follow_symlinks or not _are_links(src, dst)
    status = os.stat(src, follow_symlinks=follows)
    os.utime(dst, ns=(status.st_atime_ns, status.st_mtime_ns), follow_symlinks=follows)
    try:
        for name in os.listxattr(src, follow_symlinks=follows):
            os.setxattr(dst, name, os.getxattr(src, name, follow_symlinks=follows), follow_symlinks=follows)
    except OSError as error:
        if error.errno not in _NO_ATTRIBUTES:
            raise
    copymode(src, dst, follow_symlinks=follows)


def _destination(src: object, dst: object) -> object:
    src = os.fspath(src)
    return os.path.join(dst, os.path.basename(src.rstrip(os.path._like(src, "/")))) if os.path.isdir(dst) else dst


def copy(src: object, dst: object, *, follow_symlinks: bool = True) -> object:
    dst = copyfile(src, _destination(src, dst), follow_symlinks=follow_symlinks)
    copymode(src, dst, follow_symlinks=follow_symlinks)
    return dst


def copy2(src: object, dst: object, *, follow_symlinks: bool = True) -> object:
    dst = copyfile(src, _destination(src, dst), follow_symlinks=follow_symlinks)
    copystat(src, dst, follow_symlinks=follow_symlinks)
    return dst


def ignore_patterns(*patterns: str) -> "Callable":
    return lambda folder, names: {name for name in names for pattern in patterns if fnmatch(name, pattern)}


def copytree(
    src: object,
    dst: object,
    symlinks: bool = False,
    ignore: "Callable | None" = None,
    copy_function: "Callable" = copy2,
    ignore_dangling_symlinks: bool = False,
    dirs_exist_ok: bool = False,
) -> object:
    names = os.listdir(src)
    ignored = () if ignore is None else ignore(os.fspath(src), names)
    os.makedirs(dst, exist_ok=dirs_exist_ok)
    errors = []
    for name in names:
        source, target = os.path.join(src, name), os.path.join(dst, name)
        try:
            if name in ignored:
                continue
            if symlinks and os.path.islink(source):
                os.symlink(os.readlink(source), target)
                copystat(source, target, follow_symlinks=False)
            elif os.path.isdir(source):
                copytree(source, target, symlinks, ignore, copy_function, ignore_dangling_symlinks, dirs_exist_ok)
            elif os.path.exists(source) or not ignore_dangling_symlinks:
                copy_function(source, target)
        except OSError as error:
            errors += error.args[0] if type(error) is Error else [(source, target, str(error))]
    try:
        copystat(src, dst)
    except OSError as error:
        errors.append((src, dst, str(error)))
    if errors:
        raise Error(errors)
    return dst


def rmtree(
    path: object, ignore_errors: bool = False, onerror: "Callable | None" = None, *, dir_fd: int | None = None
) -> None:
    """Works through descriptors, so that a folder which becomes a link meanwhile is not followed."""

    def attempt(function: "Callable", shown: object, *args: object, **options: object) -> object:
        try:
            return function(*args, **options)
        except OSError as error:
            if error.filename is not None:
                error.filename = shown
            if onerror is None and not ignore_errors:
                raise
            if not ignore_errors:
                onerror(os.path.islink if function is _refuse_link else function, shown, _details(error))

    def remove_folder(name: object, above: int | None, shown: object) -> None:
        descriptor = attempt(os.open, shown, name, os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK, dir_fd=above)
        if descriptor is None:
            return
        try:
            for entry in attempt(os.scandir, shown, descriptor) or ():
                below = os.path.join(shown, os.path._like(os.fspath(shown), entry.name))
                if entry.is_dir(follow_symlinks=False):
                    remove_folder(entry.name, descriptor, below)
                else:
                    attempt(os.unlink, below, entry.name, dir_fd=descriptor)
        finally:
            os.close(descriptor)
        attempt(os.rmdir, shown, name, dir_fd=above)

    status = attempt(os.lstat, path, path, dir_fd=dir_fd)
    if status is not None and status.st_mode & os._KIND_BITS == os._LINK:
        attempt(_refuse_link, path)
    elif status is not None:
        remove_folder(path, dir_fd, path)


def _details(error: OSError) -> tuple:
    return type(error), error, error.__traceback__


def _refuse_link() -> None:
    raise OSError("Cannot call rmtree on a symbolic link")


def move(src: object, dst: object, copy_function: "Callable" = copy2) -> object:
    if os.path.isdir(dst) and os.path.exists(src) and os.path.samefile(src, dst) and not os.path.islink(src):
        return os.rename(src, dst)
    target = _destination(src, dst)
    if target is not dst and os.path.exists(target):
        raise Error(f"Destination path '{target}' already exists")
    try:
        os.rename(src, target)
    except OSError:
        if os.path.islink(src):
            os.symlink(os.readlink(src), target)
            os.remove(src)
        elif not os.path.isdir(src):
            copy_function(src, target)
            os.remove(src)
        elif os.path.commonpath([os.path.abspath(src), os.path.abspath(dst)]) == os.path.abspath(src):
            raise Error(f"Cannot move a directory '{src}' into itself '{dst}'.") from None
        else:
            copytree(src, target, symlinks=True, copy_function=copy_function)
            rmtree(src)
    return target


def _usual_folders() -> str:
    try:
        return os.confstr("CS_PATH")
    except ValueError:
        return os.defpath


def which(cmd: object, mode: int = os.X_OK, path: object = None) -> str | None:
    path = os.fsdecode(os.getenv("PATH", _usual_folders()) if path is None else path)
    for folder in [""] if os.path.dirname(cmd) else path.split(":") if path else []:
        candidate = os.path.join(os.path._like(os.fspath(cmd), folder), cmd)
        if os.path.isfile(candidate) and os.access(candidate, mode):
            return candidate
    return None


def _id_of(table: str, title: str, name: str | int | None) -> int:
    if not isinstance(name, str):
        return -1 if name is None else name
    account = os._account(table, name)
    if account is None:
        raise LookupError(f"no such {title}: {name!r}")
    return int(account[2])


def chown(path: object, user: str | int | None = None, group: str | int | None = None) -> None:
    if user is None and group is None:
        raise ValueError("user and/or group must be set")
    os.chown(path, _id_of("passwd", "user", user), _id_of("group", "group", group))


def disk_usage(path: object) -> usage:
    disk = os.statvfs(path)
    return usage([blocks * disk.f_frsize for blocks in (disk.f_blocks, disk.f_blocks - disk.f_bfree, disk.f_bavail)])


def get_terminal_size(fallback: tuple = (80, 24)) -> os.terminal_size:
    try:
        fallback = [size or other for size, other in zip(os.get_terminal_size(), fallback)]
    except OSError:
        pass
    settings = [os.getenv(name, "") for name in ("COLUMNS", "LINES")]
    return os.terminal_size(
        [int(text) if text.isdecimal() and int(text) else size for text, size in zip(settings, fallback)]
    )
