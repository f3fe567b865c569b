"""Functions that run when the process that registered them ends. A child inherits none."""

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any
    from _natives.builtins import _find_module, _format_exception, _storage, _write_error


def _pending() -> list:
    return _storage().setdefault("exit functions", [])


def register(func: Callable, /, *args: Any, **kwargs: Any) -> Callable:
    if not callable(func):
        raise TypeError("the first argument must be callable")
    _pending().append((func, args, kwargs))
    return func


def unregister(func: Callable, /) -> None:
    _pending()[:] = [entry for entry in _pending() if entry[0] != func]


def _clear() -> None:
    _pending().clear()


def _ncallbacks() -> int:
    return len(_pending())


class UnraisableHookArgs:
    err_msg = "Exception ignored in atexit callback"

    def __init__(self, exception: BaseException, func: Callable) -> None:
        self.exc_type, self.exc_value, self.exc_traceback = type(exception), exception, exception.__traceback__
        self.object = func


def _report(exception: BaseException, func: Callable) -> None:
    hook = getattr(_find_module("sys"), "unraisablehook", None)
    if hook is None:
        _write_error(f"{UnraisableHookArgs.err_msg}: {func!r}\n{_format_exception(exception)}")
    else:
        hook(UnraisableHookArgs(exception, func))


def _run_exitfuncs() -> None:
    while _pending():
        func, args, kwargs = _pending().pop()
        try:
            func(*args, **kwargs)
        except BaseException as exception:
            _report(exception, func)


_find_module("builtins")._at_exit = _run_exitfuncs
