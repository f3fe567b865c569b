"""What can be told of objects and of the call stack. Signatures and sources are not kept."""

import sys


class Traceback(tuple):
    filename, lineno, function, code_context, index = [property(lambda it, at=at: it[at]) for at in range(-5, 0)]


class FrameInfo(Traceback):
    frame = property(lambda it: it[0])


def currentframe() -> object:
    return sys._getframe()


def getframeinfo(frame: object, context: int = 1) -> Traceback:
    path, line, function, text = frame._places[-1]
    return Traceback((path, line, function, [text + "\n"], 0))


def getouterframes(frame: object, context: int = 1) -> list[FrameInfo]:
    frames = []
    while frame is not None:
        frames.append(FrameInfo((frame, *getframeinfo(frame))))
        frame = frame.f_back
    return frames


def stack(context: int = 1) -> list[FrameInfo]:
    return getouterframes(currentframe())


def getlineno(frame: object) -> int:
    return frame.f_lineno


def getmodule(object: Any) -> object:
    return object if ismodule(object) else _find_module(getattr(object, "__module__", ""))


def getfile(object: Any) -> str:
    path = object.co_filename if isframe(object) else _module_path(getmodule(object))
    if path is None:
        raise TypeError(f"{object!r} is built in")
    return path


getsourcefile = getfile


def _test_for(*classes: type) -> Callable:
    return lambda object: isinstance(object, classes)


isclass, ismodule, isframe, istraceback = _test_for(type), _test_for(_module), _test_for(_Frame), _test_for(_Traceback)
isfunction, ismethod, isgenerator = _test_for(_function), _test_for(_method), _test_for(_generator)
isbuiltin = _test_for(_builtin_function_or_method)
isroutine = _test_for(_function, _method, _builtin_function_or_method)


def isabstract(object: Any) -> bool:
    return isclass(object) and bool(getattr(object, "__abstractmethods__", ()))


def getmro(cls: type) -> tuple:
    return cls.__mro__


def getmembers(object: Any, predicate: Callable | None = None) -> list[tuple]:
    members = [(name, getattr(object, name)) for name in dir(object) if hasattr(object, name)]
    return [member for member in members if predicate is None or predicate(member[1])]


def cleandoc(doc: str) -> str:
    first, *rest = doc.expandtabs().split("\n")
    margin = min([len(line) - len(line.lstrip()) for line in rest if line.strip()], default=0)
    return "\n".join([first.lstrip(), *[line[margin:] for line in rest]]).strip("\n")


def getdoc(object: Any) -> str | None:
    doc = getattr(object, "__doc__", None)
    return cleandoc(doc) if isinstance(doc, str) else None
