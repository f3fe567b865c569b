"""The paths that match a pattern of the shell."""

import os
from fnmatch import fnmatchcase

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any


__all__ = ("escape", "glob", "iglob")


def has_magic(s: str | bytes) -> bool:
    s = s if isinstance(s, str) else s.decode("latin-1")
    return "*" in s or "?" in s or "[" in s


def escape(pathname: Any) -> Any:
    pathname = os.fspath(pathname)
    if not isinstance(pathname, str):
        return escape(pathname.decode("latin-1")).encode("latin-1")
    return "".join([f"[{character}]" if has_magic(character) else character for character in pathname])


def _is_hidden(name: str | bytes) -> bool:
    return name[:1] in (".", b".")


def _names_in(folder: str, shows_hidden: bool) -> list[str]:
    try:
        return [name for name in os.listdir(folder) if shows_hidden or not _is_hidden(name)]
    except (OSError, ValueError):
        return []


def _descendants(root: str, folder: str, shows_hidden: bool) -> "Iterator[str]":
    for name in _names_in(os.path.join(root, folder), shows_hidden):
        yield os.path.join(folder, name)
        yield from _descendants(root, os.path.join(folder, name), shows_hidden)


def _expand(root: str, pattern: str, is_recursive: bool, shows_hidden: bool) -> "Iterator[str]":
    head, last = os.path.split(pattern)
    for folder in _expand(root, head, is_recursive, shows_hidden) if has_magic(head) else (head,):
        place = os.path.join(root, folder)
        if last in ("**", b"**") and is_recursive:
            if os.path.isdir(place):
                yield os.path.join(folder, last[:0])
                yield from _descendants(root, folder, shows_hidden)
        elif has_magic(last):
            for name in _names_in(place, shows_hidden or _is_hidden(last)):
                if fnmatchcase(os.fsdecode(name), os.fsdecode(last)):
                    yield os.path.join(folder, name)
        elif os.path.lexists(os.path.join(place, last)):
            yield os.path.join(folder, last)


def iglob(
    pathname: object,
    *,
    root_dir: object = None,
    dir_fd: int | None = None,
    recursive: bool = False,
    include_hidden: bool = False,
) -> "Iterator[str]":
    pattern = os.fspath(pathname)
    root = os.path._like(pattern, "." if dir_fd is None else f"/proc/self/fd/{dir_fd}")
    return filter(None, _expand(os.path.join(root, root_dir or pattern[:0]), pattern, recursive, include_hidden))


def glob(pathname: object, **options: Any) -> list[str]:
    return list(iglob(pathname, **options))
