"""The paths that match a pattern of the shell."""

import os
from fnmatch import fnmatchcase


def has_magic(s: str) -> bool:
    return "*" in s or "?" in s or "[" in s


def escape(pathname: str) -> str:
    return "".join([f"[{character}]" if has_magic(character) else character for character in pathname])


def _names_in(folder: str, shows_hidden: bool) -> list[str]:
    try:
        return [name for name in os.listdir(folder) if shows_hidden or name[0] != "."]
    except OSError:
        return []


def _descendants(root: str, folder: str, shows_hidden: bool) -> "Iterator[str]":
    for name in _names_in(os.path.join(root, folder), shows_hidden):
        yield os.path.join(folder, name)
        yield from _descendants(root, os.path.join(folder, name), shows_hidden)


def _expand(root: str, pattern: str, is_recursive: bool, shows_hidden: bool) -> "Iterator[str]":
    head, last = os.path.split(pattern)
    for folder in _expand(root, head, is_recursive, shows_hidden) if has_magic(head) else (head,):
        place = os.path.join(root, folder)
        if last == "**" and is_recursive:
            if os.path.isdir(place):
                yield os.path.join(folder, "")
                yield from _descendants(root, folder, shows_hidden)
        elif has_magic(last):
            for name in _names_in(place, shows_hidden or last[0] == "."):
                if fnmatchcase(name, last):
                    yield os.path.join(folder, name)
        elif os.path.lexists(os.path.join(place, last)):
            yield os.path.join(folder, last)


def iglob(
    pathname: object, *, root_dir: object = None, recursive: bool = False, include_hidden: bool = False
) -> "Iterator[str]":
    return filter(None, _expand(root_dir or ".", os.fsdecode(pathname), recursive, include_hidden))


def glob(pathname: object, **options: object) -> list[str]:
    return list(iglob(pathname, **options))
