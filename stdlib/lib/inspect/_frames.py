"""The call stack, without the frames of davm's library."""

from sys import _getframe, exc_info as _exc_info
from inspect._kinds import _record, isframe, istraceback

if TYPE_CHECKING:
    from typing import Any
    from _natives.builtins import _source_line

Traceback = _record("Traceback", "filename lineno function code_context index")
FrameInfo = _record("FrameInfo", "frame filename lineno function code_context index")


def currentframe() -> Any:
    return _getframe()


def getlineno(frame: Any) -> int:
    return frame.f_lineno


def getframeinfo(frame: Any, context: int = 1) -> Traceback:
    if not istraceback(frame) and not isframe(frame):
        raise TypeError(f"{frame!r} is not a frame or traceback object")
    code, line = (frame.tb_frame.f_code, frame.tb_lineno) if istraceback(frame) else (frame.f_code, frame.f_lineno)
    first = max(line - context // 2, 1)
    lines = [_source_line(code.co_filename, number) + "\n" for number in range(first, first + context)]
    return Traceback(code.co_filename, line, code.co_name, lines or None, line - first if lines else None)


def getouterframes(frame: Any, context: int = 1) -> list[FrameInfo]:
    frames = []
    while frame is not None:
        frames.append(FrameInfo(frame, *getframeinfo(frame, context)))
        frame = frame.f_back
    return frames


def getinnerframes(tb: Any, context: int = 1) -> list[FrameInfo]:
    frames = []
    while tb is not None:
        frames.append(FrameInfo(tb.tb_frame, *getframeinfo(tb, context)))
        tb = tb.tb_next
    return frames


def stack(context: int = 1) -> list[FrameInfo]:
    return getouterframes(currentframe(), context)


def trace(context: int = 1) -> list[FrameInfo]:
    return getinnerframes(_exc_info()[2], context)
