"""Makes the first Ctrl-C end a run after the current test, and the second interrupt it."""

import signal
from functools import wraps

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_results = []
_replaced = None
_was_interrupted = False


def registerResult(result: Any) -> None:
    _results.append(result)


def removeResult(result: Any) -> bool:
    count = len(_results)
    _results[:] = [other for other in _results if other is not result]
    return len(_results) < count


def _interrupt(number: int, frame: Any) -> None:
    global _was_interrupted
    if _was_interrupted or signal.getsignal(signal.SIGINT) is not _interrupt:
        if _replaced != signal.SIG_IGN:
            (_replaced if callable(_replaced) else signal.default_int_handler)(number, frame)
    _was_interrupted = True
    for result in _results:
        result.stop()


def installHandler() -> None:
    global _replaced, _was_interrupted
    if signal.getsignal(signal.SIGINT) is not _interrupt:
        _replaced, _was_interrupted = signal.signal(signal.SIGINT, _interrupt), False


def removeHandler(method: Callable | None = None) -> Callable | None:
    if method is None:
        if _replaced is not None:
            signal.signal(signal.SIGINT, _replaced)
        return None

    @wraps(method)
    def without_handler(*args: Any, **keywords: Any) -> Any:
        handler = signal.getsignal(signal.SIGINT)
        removeHandler()
        try:
            return method(*args, **keywords)
        finally:
            signal.signal(signal.SIGINT, handler)

    return without_handler
