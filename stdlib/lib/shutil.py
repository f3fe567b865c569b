"""Copying, moving and removing files and trees."""

import os
from fnmatch import fnmatch

_CHUNK_BYTES = 1 << 20
_ACROSS_DEVICES = 18


class Error(OSError):
    pass


class SameFileError(Error):
    pass


class usage(os._Record):
    _fields = ("total", "used", "free")


def copyfileobj(fsrc: object, fdst: object, length: int = 0) -> None:
    while chunk := fsrc.read(length or _CHUNK_BYTES):
        fdst.write(chunk)


def copyfile(src: object, dst: object, *, follow_symlinks: bool = True) -> object:
    if os.path.exists(src) and os.path.exists(dst) and os.path.samefile(src, dst):
        raise SameFileError(f"{src!r} and {dst!r} are the same file")
    if not follow_symlinks and os.path.islink(src):
        os.symlink(os.readlink(src), dst)
    else:
        with open(src, "rb") as source, open(dst, "wb") as target:
            copyfileobj(source, target)
    return dst


def copymode(src: object, dst: object, *, follow_symlinks: bool = True) -> None:
    if follow_symlinks or not os.path.islink(dst):
        os.chmod(dst, os.stat(src).st_mode & 0o7777)


def copystat(src: object, dst: object, *, follow_symlinks: bool = True) -> None:
    if follow_symlinks or not os.path.islink(dst):
        os.utime(dst, (os.path.getatime(src), os.path.getmtime(src)))
        copymode(src, dst)


def _destination(src: object, dst: object) -> object:
    return os.path.join(dst, os.path.basename(os.fsdecode(src).rstrip("/"))) if os.path.isdir(dst) else dst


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
    for name in names:
        source, target = os.path.join(src, name), os.path.join(dst, name)
        if name in ignored:
            continue
        if symlinks and os.path.islink(source):
            os.symlink(os.readlink(source), target)
        elif os.path.isdir(source):
            copytree(source, target, symlinks, ignore, copy_function, ignore_dangling_symlinks, dirs_exist_ok)
        elif os.path.exists(source) or not ignore_dangling_symlinks:
            copy_function(source, target)
    copystat(src, dst)
    return dst


def rmtree(path: object, ignore_errors: bool = False, onerror: "Callable | None" = None) -> None:
    def attempt(action: "Callable", target: object) -> object:
        try:
            return action(target)
        except OSError as error:
            if ignore_errors:
                return None
            if onerror is None:
                raise
            onerror(action, target, (type(error), error, error.__traceback__))

    names = attempt(_list_real_folder, path)
    if names is None:
        return
    for name in names:
        entry = os.DirEntry(path, name)
        if entry.is_dir(follow_symlinks=False):
            rmtree(entry.path, ignore_errors, onerror)
        else:
            attempt(os.remove, entry.path)
    attempt(os.rmdir, path)


def _list_real_folder(path: object) -> list[str]:
    if os.path.islink(path):
        raise OSError("Cannot call rmtree on a symbolic link")
    return os.listdir(path)


def move(src: object, dst: object, copy_function: "Callable" = copy2) -> object:
    target = _destination(src, dst)
    if target is not dst and os.path.exists(target):
        raise Error(f"Destination path '{target}' already exists")
    try:
        os.rename(src, target)
    except OSError as error:
        if error.errno != _ACROSS_DEVICES:
            raise
        if os.path.islink(src):
            copyfile(src, target, follow_symlinks=False)
            os.remove(src)
        elif os.path.isdir(src):
            copytree(src, target, symlinks=True, copy_function=copy_function)
            rmtree(src)
        else:
            copy_function(src, target)
            os.remove(src)
    return target


def which(cmd: str, mode: int = os.X_OK, path: str | None = None) -> str | None:
    for folder in [""] if "/" in cmd else (path or os.getenv("PATH", "/bin:/usr/bin")).split(":"):
        candidate = os.path.join(folder, cmd)
        if os.path.isfile(candidate) and os.access(candidate, mode):
            return candidate
    return None


def disk_usage(path: object) -> usage:
    return usage(_disk_usage(path))


def get_terminal_size(fallback: tuple = (80, 24)) -> os.terminal_size:
    try:
        fallback = [size or other for size, other in zip(os.get_terminal_size(), fallback)]
    except OSError:
        pass
    settings = [os.getenv(name, "") for name in ("COLUMNS", "LINES")]
    return os.terminal_size([int(text) if text.isdecimal() else size for text, size in zip(settings, fallback)])
