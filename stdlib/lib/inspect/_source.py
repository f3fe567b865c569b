"""Where things are defined. The text is the one that was compiled, and the library has none."""

from inspect._kinds import isclass, iscode, isframe, isfunction, ismethod, ismodule, istraceback, unwrap

if TYPE_CHECKING:
    from typing import Any
    from _natives.builtins import _find_module, _function_named, _module_path, _module_text
    from _natives.inspect._source import _absolute_path
    from builtins.imports import _import
    from builtins.introspection import _code


def _code_of(object: Any) -> Any:
    """The code object, or `object` itself if it has none."""
    object = object.__func__ if ismethod(object) else object.tb_frame if istraceback(object) else object
    return object.__code__ if isfunction(object) else object.f_code if isframe(object) else object


def getmodule(object: Any, _filename: str | None = None) -> Any:
    if ismodule(object):
        return object
    if isframe(object) or iscode(object) or istraceback(object):
        return _code_of(object)._module
    if _filename is not None and object is None:
        return next((it for it in _import("sys").modules.values() if getattr(it, "__file__", 0) == _filename), None)
    return _find_module(getattr(object, "__module__", None) or "")


def getfile(object: Any) -> str:
    if iscode(_code_of(object)):
        return _code_of(object).co_filename
    if not ismodule(object) and not isclass(object):
        wanted = "module, class, method, function, traceback, frame, or code object"
        raise TypeError(f"{wanted} was expected, got {type(object).__name__}")
    module = getmodule(object)
    path = _module_path(module) if _find_module(getattr(module, "__name__", "")) else getattr(module, "__file__", None)
    if path is None:
        raise TypeError(f"{object!r} is a built-in {'class' if isclass(object) else 'module'}")
    return path


getsourcefile = getfile


def getabsfile(object: Any, _filename: str | None = None) -> str:
    return _absolute_path(_filename or getfile(object))


def getmodulename(path: str) -> str | None:
    name, _, extension = path.rpartition("/")[2].rpartition(".")
    return name if extension in ("py", "pyc", "da", "dap") else None


def _located(object: Any) -> tuple:
    """The lines of the module, and the range of those that define the object."""
    getfile(object)
    code = _code_of(object)
    module = code._module if iscode(code) else getmodule(object)
    lines = [line + "\n" for line in _module_text(module).removesuffix("\n").split("\n")]
    if isclass(object):
        number = _function_named(module, object.__qualname__)
        code = None if number is None else _code(number)
    if not _module_text(module) or code is None:
        raise OSError("could not get source code")
    if ismodule(object) or code.co_name == "<module>":
        return lines, 0, len(lines)
    start, end = code.co_firstlineno - 1, code._last_line
    # Comments that follow belong to the definition for as long as they are as far indented as its body.
    depths = [len(line) - len(line.lstrip()) for line in lines]
    body = min(
        [depths[at] for at in range(start, end) if depths[at] > depths[start] and lines[at].strip()[:1] not in "#"],
        default=None,
    )
    for at in range(end, len(lines) if body else end):
        if lines[at].strip() and not (lines[at].lstrip()[0] == "#" and depths[at] >= body):  # type: ignore[operator]
            break
        end = at + 1 if lines[at].strip() else end
    return lines, start, end


def findsource(object: Any) -> tuple[list[str], int]:
    return _located(object)[:2]


def getsourcelines(object: Any) -> tuple[list[str], int]:
    object = unwrap(object)
    lines, start, end = _located(object)
    is_whole = ismodule(object) or getattr(_code_of(object), "co_name", None) == "<module>"
    return lines[start:end], 0 if is_whole else start + 1


def getsource(object: Any) -> str:
    return "".join(getsourcelines(object)[0])


def getcomments(object: Any) -> str | None:
    """Those at the top of a module, or just above a definition and as far indented."""
    try:
        lines, start = findsource(object)
    except (OSError, TypeError):
        return None
    if ismodule(object):
        nearby, margin = lines[lines[0].startswith("#!") :], ""
        while nearby and nearby[0].strip() in ("", "#"):
            del nearby[0]
    else:
        nearby, margin = lines[:start][::-1], lines[start].removesuffix(lines[start].lstrip())
    count = next((at for at, line in enumerate(nearby) if not line.startswith(margin + "#")), len(nearby))
    comments = [line.lstrip().expandtabs() for line in nearby[:count]]
    return "".join(comments if ismodule(object) else comments[::-1]) or None
