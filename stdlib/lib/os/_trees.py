"""Listing folders, and walking, making and removing trees of them."""

import os
from os import path as _path

if TYPE_CHECKING:
    from collections.abc import Iterator
    from _natives.builtins import _pure_operators
    from builtins.hints import _GenericAlias


class DirEntry:
    """Asks the system for each fact once, and only if the listing did not tell it."""

    def __init__(self, folder: str | bytes | int, name: str | bytes, inode: int, kind: int) -> None:
        self._folder = folder if isinstance(folder, int) else None
        self.name, self.path = name, _path.join(folder, name) if self._folder is None else name
        self._inode, self._kind, self._own_status, self._status = inode, kind, None, None

    __class_getitem__ = classmethod(_GenericAlias)

    def _is(self, kind: int, follows_links: bool) -> bool:
        if self._kind and not (follows_links and self._kind == os._LINK):
            return self._kind == kind
        try:
            return self.stat(follow_symlinks=follows_links).st_mode & os._KIND_BITS == kind
        except FileNotFoundError:
            return False

    def is_dir(self, *, follow_symlinks: bool = True) -> bool:
        return self._is(os._FOLDER, follow_symlinks)

    def is_file(self, *, follow_symlinks: bool = True) -> bool:
        return self._is(os._FILE, follow_symlinks)

    def is_symlink(self) -> bool:
        return self._is(os._LINK, False)

    def inode(self) -> int:
        return self._inode

    def stat(self, *, follow_symlinks: bool = True) -> "os.stat_result":
        if follow_symlinks and self.is_symlink():
            self._status = self._status or os.stat(self.path, dir_fd=self._folder)
            return self._status
        self._own_status = self._own_status or os.lstat(self.path, dir_fd=self._folder)
        return self._own_status

    def __fspath__(self) -> str:
        return self.path

    def __reduce__(self) -> tuple:
        raise TypeError("cannot pickle 'posix.DirEntry' object")

    def __repr__(self) -> str:
        return f"<DirEntry {self.name!r}>"


@_pure_operators
class Stream:
    """An iterator over entries that are already read, so there is nothing to close."""

    def __init__(self, items: list) -> None:
        self._items = items[::-1]

    def __iter__(self) -> "Stream":
        return self

    def __next__(self) -> object:
        if not self._items:
            raise StopIteration
        return self._items.pop()

    def close(self) -> None:
        self._items.clear()

    def __enter__(self) -> "Stream":
        return self

    def __exit__(self, *exception: object) -> None:
        self.close()


def scandir(path: object = None) -> Stream:
    folder = "." if path is None else path if isinstance(path, int) else os.fspath(path)
    return Stream([DirEntry(folder, *details) for details in os._entries(folder)])


def _sorted_out(folder: str | bytes | int) -> tuple[list, list]:
    """The names of the folders in a folder, and those of the rest."""
    folders, files = [], []
    for entry in os.scandir(folder):
        try:
            is_folder = entry.is_dir()
        except OSError:
            is_folder = False
        (folders if is_folder else files).append(entry.name)
    return folders, files


def walk(top: object, topdown: bool = True, onerror: object = None, followlinks: bool = False) -> "Iterator":
    pending = [os.fspath(top)]
    while pending:
        top = pending.pop()
        if isinstance(top, tuple):
            yield top
            continue
        try:
            folders, files = _sorted_out(top)
        except OSError as failure:
            if onerror is not None:
                onerror(failure)
            continue
        if topdown:
            yield top, folders, files
        else:
            pending.append((top, folders, files))
        below = [_path.join(top, name) for name in reversed(folders)]
        pending += [folder for folder in below if followlinks or not _path.islink(folder)]


def fwalk(
    top: object = ".",
    topdown: bool = True,
    onerror: object = None,
    *,
    follow_symlinks: bool = False,
    dir_fd: int | None = None,
) -> "Iterator":
    flags, top = os.O_RDONLY | os.O_DIRECTORY | (0 if follow_symlinks else os.O_NOFOLLOW), os.fspath(top)

    def visit(name: str | bytes, above: int | None, path: str | bytes) -> "Iterator":
        try:
            descriptor = os.open(name, flags, dir_fd=above)
        except NotADirectoryError:
            return
        except OSError as failure:
            if path is top:
                raise
            if onerror is not None:
                onerror(failure)
            return
        try:
            folders, files = [[_path._like(top, name) for name in names] for names in _sorted_out(descriptor)]
            if topdown:
                yield path, folders, files, descriptor
            for name in folders:
                yield from visit(name, descriptor, _path.join(path, name))
            if not topdown:
                yield path, folders, files, descriptor
        finally:
            os.close(descriptor)

    return visit(top, dir_fd, top)


def _parent(name: object) -> str | bytes:
    head, tail = _path.split(name)
    return head if tail else _path.dirname(head)


def makedirs(name: object, mode: int = 0o777, exist_ok: bool = False) -> None:
    parent = _parent(name)
    if parent and not _path.exists(parent):
        try:
            makedirs(parent, exist_ok=True)
        except FileExistsError:
            pass
        if _path.basename(name) in (".", b"."):
            return
    try:
        os.mkdir(name, mode)
    except OSError:
        if not (exist_ok and _path.isdir(name)):
            raise


def removedirs(name: object) -> None:
    os.rmdir(name)
    while name := _parent(name):
        try:
            os.rmdir(name)
        except OSError:
            break


def renames(old: object, new: object) -> None:
    old_folder, new_folder = _parent(old), _parent(new)
    if new_folder and not _path.exists(new_folder):
        makedirs(new_folder)
    os.rename(old, new)
    try:
        removedirs(old_folder)
    except OSError:
        pass
