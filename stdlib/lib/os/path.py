"""Paths as text. A path in bytes is decoded, so the results are always `str`."""

import os

curdir, pardir, sep, extsep, pathsep, altsep, devnull = ".", "..", "/", ".", ":", None, "/dev/null"

_MAX_LINKS = 40


def exists(path: object) -> bool:
    return os._kind(path) is not None


def lexists(path: object) -> bool:
    return os._kind(path, False) is not None


def isdir(s: object) -> bool:
    return os._kind(s) == os._FOLDER


def isfile(path: object) -> bool:
    return os._kind(path) == os._FILE


def islink(path: object) -> bool:
    return os._kind(path, False) == os._LINK


def getsize(filename: object) -> int:
    return os.stat(filename).st_size


def getatime(filename: object) -> float:
    return os.stat(filename).st_atime


def getmtime(filename: object) -> float:
    return os.stat(filename).st_mtime


def getctime(filename: object) -> float:
    return os.stat(filename).st_ctime


def samefile(f1: object, f2: object) -> bool:
    return samestat(os.stat(f1), os.stat(f2))


def samestat(s1: tuple, s2: tuple) -> bool:
    return s1[1:3] == s2[1:3]


def ismount(path: object) -> bool:
    if os._kind(path, False) != os._FOLDER:
        return False
    own, above = os.stat(path), os.stat(join(path, ".."))
    return own.st_dev != above.st_dev or samestat(own, above)


def isabs(s: object) -> bool:
    return os.fsdecode(s).startswith("/")


def normcase(s: object) -> str:
    return os.fspath(s)


def join(a: object, *parts: object) -> str:
    joined = os.fsdecode(a)
    for part in parts:
        if not isinstance(part, (str, bytes, os.PathLike)):
            raise TypeError(f"join() argument must be str, bytes, or os.PathLike object, not '{type(part).__name__}'")
        part = os.fsdecode(part)
        if part.startswith("/"):
            joined = part
        else:
            joined += part if joined[-1:] in ("", "/") else "/" + part
    return joined


def split(p: object) -> tuple[str, str]:
    head, slash, tail = os.fsdecode(p).rpartition("/")
    return head.rstrip("/") or head + slash, tail


def dirname(p: object) -> str:
    return split(p)[0]


def basename(p: object) -> str:
    return split(p)[1]


def splitext(p: object) -> tuple[str, str]:
    p = os.fsdecode(p)
    dot = p.rfind(".") if "." in basename(p).lstrip(".") else len(p)
    return p[:dot], p[dot:]


def splitdrive(p: object) -> tuple[str, str]:
    return "", os.fsdecode(p)


def _root(path: str) -> str:
    """POSIX lets exactly two leading slashes mean something else than one."""
    return "//" if path[:2] == "//" and path[:3] != "///" else "/" if path[:1] == "/" else ""


def _names(path: str) -> list[str]:
    return [name for name in path.split("/") if name not in ("", ".")]


def normpath(path: object) -> str:
    path, kept = os.fsdecode(path), []
    root = _root(path)
    for name in _names(path):
        if name == ".." and kept and kept[-1] != "..":
            kept.pop()
        elif name != ".." or not root:
            kept.append(name)
    return root + "/".join(kept) or "."


def abspath(path: object) -> str:
    return normpath(path if isabs(path) else join(os.getcwd(), path))


def realpath(filename: object, *, strict: bool = False) -> str:
    if strict:
        os.stat(filename)
    resolved, pending, links = "/", _names(join(os.getcwd(), filename)), 0
    while pending:
        name = pending.pop(0)
        step = dirname(resolved) if name == ".." else join(resolved, name)
        if links < _MAX_LINKS and islink(step):
            target, links = os.readlink(step), links + 1
            resolved, pending = "/" if isabs(target) else resolved, _names(target) + pending
        else:
            resolved = step
    return resolved


def commonprefix(m: "Sequence") -> object:
    if not m:
        return ""
    items = [item if isinstance(item, (list, tuple)) else os.fspath(item) for item in m]
    first, last, length = min(items), max(items), 0
    while length < len(first) and first[length] == last[length]:
        length += 1
    return first[:length]


def commonpath(paths: "Sequence") -> str:
    if not paths:
        raise ValueError("commonpath() arg is an empty sequence")
    if len({isabs(path) for path in paths}) > 1:
        raise ValueError("Can't mix absolute and relative paths")
    return "/" * isabs(paths[0]) + "/".join(commonprefix([_names(os.fsdecode(path)) for path in paths]))


def relpath(path: object, start: object = None) -> str:
    if not path:
        raise ValueError("no path specified")
    target, origin = _names(abspath(path)), _names(abspath(start or "."))
    shared = len(commonprefix([target, origin]))
    return "/".join([".."] * (len(origin) - shared) + target[shared:]) or "."


def expanduser(path: object) -> str:
    path = os.fsdecode(path)
    first, slash, rest = path.partition("/")
    home = os.getenv("HOME") if first[:1] == "~" and first[1:] in ("", os.getlogin()) else None
    return path if home is None else home.rstrip("/") + slash + rest or "/"


def expandvars(path: object) -> str:
    expanded, *pieces = os.fsdecode(path).split("$")
    for piece in pieces:
        if piece[:1] == "{" and "}" in piece:
            name, _, rest = piece[1:].partition("}")
        else:
            rest = piece.lstrip("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_")
            name = piece.removesuffix(rest)
        value = os.getenv(name)
        expanded += "$" + piece if value is None else value + rest
    return expanded
