"""Paths as text or as bytes."""

import os

if TYPE_CHECKING:
    from collections.abc import Sequence

__all__ = (
    "abspath", "altsep", "basename", "commonpath", "commonprefix", "curdir", "defpath", "devnull", "dirname", "exists",
    "expanduser", "expandvars", "extsep", "getatime", "getctime", "getmtime", "getsize", "isabs", "isdir", "isfile",
    "islink", "ismount", "join", "lexists", "normcase", "normpath", "pardir", "pathsep", "realpath", "relpath",
    "samefile", "sameopenfile", "samestat", "sep", "split", "splitdrive", "splitext", "supports_unicode_filenames",
)  # fmt: skip

curdir, pardir, sep, extsep, pathsep, altsep, devnull = ".", "..", "/", ".", ":", None, "/dev/null"
defpath, supports_unicode_filenames = "/bin:/usr/bin", False


def _like(path: str | bytes, text: str) -> str | bytes:
    return text if isinstance(path, str) else text.encode()


def _check_kinds(function: str, *paths: object) -> None:
    for path in paths:
        if not isinstance(path, (str, bytes)) and not hasattr(type(path), "__fspath__"):
            kinds = "str, bytes, or os.PathLike object"
            raise TypeError(f"{function}() argument must be {kinds}, not '{type(path).__name__}'") from None
    if len({isinstance(os.fspath(path), str) for path in paths}) > 1:
        raise TypeError("Can't mix strings and bytes in path components") from None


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


sameopenfile = samefile


def samestat(s1: tuple, s2: tuple) -> bool:
    return (s1.st_ino, s1.st_dev) == (s2.st_ino, s2.st_dev)


def ismount(path: object) -> bool:
    path = os.fspath(path)
    try:
        own, above = os.lstat(path), os.lstat(realpath(join(path, _like(path, ".."))))
    except (OSError, ValueError):
        return False
    return own.st_mode & os._KIND_BITS != os._LINK and (own.st_dev != above.st_dev or own.st_ino == above.st_ino)


def isabs(s: object) -> bool:
    return os.fspath(s)[:1] in ("/", b"/")


def normcase(s: object) -> str:
    return os.fspath(s)


def join(a: object, *parts: object) -> str:
    joined = os.fspath(a)
    slash = "/" if isinstance(joined, str) else b"/"
    try:
        for part in parts:
            part = os.fspath(part)
            if part.startswith(slash):
                joined = part
            else:
                joined += part if not joined or joined.endswith(slash) else slash + part
    except TypeError:
        _check_kinds("join", a, *parts)
        raise
    return joined


def split(p: object) -> tuple[str, str]:
    p = os.fspath(p)
    head, slash, tail = p.rpartition("/" if isinstance(p, str) else b"/")
    return head.rstrip(slash) or head + slash, tail


def dirname(p: object) -> str:
    return split(p)[0]


def basename(p: object) -> str:
    return split(p)[1]


def splitext(p: object) -> tuple[str, str]:
    p = os.fspath(p)
    dot = _like(p, ".")
    at = p.rfind(dot) if dot in basename(p).lstrip(dot) else len(p)
    return p[:at], p[at:]


def splitdrive(p: object) -> tuple[str, str]:
    p = os.fspath(p)
    return p[:0], p


def _root(path: str) -> str:
    """POSIX lets exactly two leading slashes mean something else than one."""
    return "//" if path[:2] == "//" and path[:3] != "///" else "/" if path[:1] == "/" else ""


def _names(path: str | bytes) -> list:
    slash, dot = ("/", ".") if isinstance(path, str) else (b"/", b".")
    return [name for name in path.split(slash) if name and name != dot]


def normpath(path: object) -> str:
    path, kept = os.fspath(path), []
    if not isinstance(path, str):
        return normpath(path.decode("latin-1")).encode("latin-1")
    root = _root(path)
    for name in _names(path):
        if name == ".." and kept and kept[-1] != "..":
            kept.pop()
        elif name != ".." or not root:
            kept.append(name)
    return root + "/".join(kept) or "."


def _absolute(path: object) -> str:
    path = os.fspath(path)
    return path if isabs(path) else join(os.getcwd() if isinstance(path, str) else os.getcwdb(), path)


def abspath(path: object) -> str:
    return normpath(_absolute(path))


def realpath(filename: object, *, strict: bool = False) -> str:
    filename = _absolute(filename)
    root, up = _like(filename, "/"), _like(filename, "..")
    # `pending` is in reverse order, and has `None` where the target of the last of `open_links` ends.
    resolved, pending, open_links, targets = root, _names(filename)[::-1], [], {}
    while pending:
        name = pending.pop()
        if name is None:
            targets[open_links.pop()] = resolved
            continue
        step = dirname(resolved) if name == up else join(resolved, name)
        if strict:
            os.lstat(step)
        if step in targets or not islink(step):
            resolved = targets.get(step, step)
        elif step in open_links:
            if strict:
                os.stat(step)
            return normpath(join(step, *[name for name in pending[::-1] if name is not None]))
        else:
            target = os.readlink(step)
            open_links.append(step)
            resolved, pending = root if isabs(target) else resolved, [*pending, None, *_names(target)[::-1]]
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
    paths = [os.fspath(path) for path in paths]
    if not paths:
        raise ValueError("commonpath() arg is an empty sequence")
    _check_kinds("commonpath", *paths)
    if len({isabs(path) for path in paths}) > 1:
        raise ValueError("Can't mix absolute and relative paths")
    slash = _like(paths[0], "/")
    return slash * isabs(paths[0]) + slash.join(commonprefix([_names(path) for path in paths]))


def relpath(path: object, start: object = None) -> str:
    if not path:
        raise ValueError("no path specified")
    path = os.fspath(path)
    start = _like(path, ".") if start is None else os.fspath(start)
    _check_kinds("relpath", path, start)
    target, origin = _names(abspath(path)), _names(abspath(start))
    shared = len(commonprefix([target, origin]))
    return _like(path, "/").join([_like(path, "..")] * (len(origin) - shared) + target[shared:]) or _like(path, ".")


def expanduser(path: object) -> str:
    path = os.fspath(path)
    if path[:1] not in ("~", b"~"):
        return path
    first, slash, rest = path.partition(_like(path, "/"))
    home = None if first[1:] else os.getenv("HOME")
    if home is None:
        account = os._account("passwd", os.fsdecode(first[1:]) or os.getuid())
        if account is None:
            return path
        home = account[5]
    return _like(path, home.rstrip("/")) + slash + rest or _like(path, "/")


def expandvars(path: object) -> str:
    path = os.fspath(path)
    if not isinstance(path, str):
        return _expanded(path.decode("latin-1"), "latin-1").encode("latin-1")
    return _expanded(path, "utf-8")


def _expanded(rest: str, encoding: str) -> str:
    """`encoding` is the one in which the text stands for the bytes of a path."""
    done = ""
    while "$" in rest:
        before, _, rest = rest.partition("$")
        if rest[:1] == "{" and "}" in rest:
            name, _, after = rest[1:].partition("}")
        else:
            after = rest.lstrip("abcdefghijklmnopqrstuvwxyzABCDEFGHIJKLMNOPQRSTUVWXYZ0123456789_")
            name = rest.removesuffix(after)
        value = os.getenv(name.encode(encoding).decode(errors="replace")) if name else None
        done += before + ("$" + rest.removesuffix(after) if value is None else value.encode().decode(encoding))
        rest = after
    return done + rest
