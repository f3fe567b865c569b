"""The low-level interface to threads."""

import signal
import threading
from threading import TIMEOUT_MAX, RLock, get_ident, get_native_id, stack_size
from threading import Lock as LockType
from threading import local as _local

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import NoReturn

error = RuntimeError
allocate_lock = allocate = LockType


def start_new_thread(function: Callable, args: tuple, kwargs: dict | None = None, /) -> int:
    if not callable(function):
        raise TypeError("first arg must be callable")
    if not isinstance(args, tuple):
        raise TypeError("2nd arg must be a tuple")
    thread = threading.Thread(None, function, None, args, kwargs, daemon=True)
    thread.start()
    return thread.ident  # type: ignore[return-value]


start_new = start_new_thread


def exit() -> "NoReturn":
    raise SystemExit


def interrupt_main(signum: int = signal.SIGINT, /) -> None:
    handler = signal.getsignal(signum)
    if callable(handler) and threading.current_thread() is threading.main_thread():
        handler(int(signum), None)
    elif callable(handler):
        signal._deliver(signum)
