"""Signal handlers. Each runs on a thread of its own, and an exception that leaves it is raised in the main thread.

An alarm is a timer of the process that set it, on the driver's clock, and never reaches the OS.
"""

import threading
from enum import IntEnum

if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import NoReturn
    from _natives.builtins import _deadline, _storage
    from _natives.signal import _count, _describe, _is_simulated, _set_counted
    from builtins.imports import _import

_NAMES = (
    "HUP INT QUIT ILL TRAP ABRT BUS FPE KILL USR1 SEGV USR2 PIPE ALRM TERM STKFLT CHLD CONT STOP TSTP TTIN TTOU URG "
    "XCPU XFSZ VTALRM PROF WINCH IO PWR SYS"
)
Signals = IntEnum("Signals", ["SIG" + name for name in _NAMES.split()], module="signal")
Handlers = IntEnum("Handlers", "SIG_DFL SIG_IGN", module="signal", start=0)

SIGHUP, SIGINT, SIGQUIT, SIGILL, SIGTRAP, SIGABRT, SIGBUS, SIGFPE, SIGKILL, SIGUSR1, SIGSEGV = list(Signals)[:11]
SIGUSR2, SIGPIPE, SIGALRM, SIGTERM, SIGSTKFLT, SIGCHLD, SIGCONT, SIGSTOP, SIGTSTP, SIGTTIN = list(Signals)[11:21]
SIGTTOU, SIGURG, SIGXCPU, SIGXFSZ, SIGVTALRM, SIGPROF, SIGWINCH, SIGIO, SIGPWR, SIGSYS = list(Signals)[21:]
SIGIOT, SIGCLD, SIGPOLL = SIGABRT, SIGCHLD, SIGIO
SIG_DFL, SIG_IGN = Handlers
Sigmasks = IntEnum("Sigmasks", "SIG_BLOCK SIG_UNBLOCK SIG_SETMASK", module="signal", start=0)
SIG_BLOCK, SIG_UNBLOCK, SIG_SETMASK = Sigmasks
# Generated from bytecode/src/library/numbers.rs.
NSIG = 65
# End of the generated block.
ITIMER_REAL, ITIMER_VIRTUAL, ITIMER_PROF = range(3)

_POLL_SECONDS = 0.02
# The first five report faults, and would recur after the handler; the runtime uses the last.
_RESERVED = (SIGILL, SIGTRAP, SIGBUS, SIGFPE, SIGSEGV, SIGURG)

_handlers = None


class ItimerError(OSError):
    pass


def default_int_handler(signalnum: int, frame: object) -> "NoReturn":
    raise KeyboardInterrupt


def valid_signals() -> set:
    return set(Signals)


def strsignal(signalnum: int) -> str:
    return _describe(signalnum)


def siginterrupt(signalnum: int, flag: bool) -> None:
    """No call is ever interrupted: a handler has a thread of its own."""


def getsignal(signalnum: int) -> object:
    if not 0 < signalnum < NSIG:
        raise ValueError("signal number out of range")
    return (_handlers or {}).get(signalnum, default_int_handler if signalnum == SIGINT else SIG_DFL)


def signal(signalnum: int, handler: object) -> object:
    global _handlers
    previous = getsignal(signalnum)
    if not callable(handler) and handler not in (SIG_DFL, SIG_IGN):
        raise TypeError("signal handler must be signal.SIG_IGN, signal.SIG_DFL, or a callable object")
    if signalnum in (SIGKILL, SIGSTOP):
        raise OSError(22, "Invalid argument")
    if signalnum in _RESERVED:
        raise NotImplementedError(f"davm cannot give signal {signalnum} to a handler")
    _handlers = {**(_handlers or {}), signalnum: handler}
    _listen(signalnum)
    return previous


def _listen(number: int) -> None:
    if number == SIGALRM or _is_simulated():
        return
    is_caught = number in _blocked() or getsignal(number) not in (SIG_DFL, default_int_handler)
    seen = _storage().setdefault("signals seen", {})
    _set_counted(number, is_caught)
    if not is_caught:
        seen.pop(number, None)
        return
    seen.setdefault(number, _count(number))
    if not _storage().get("watches signals"):
        _storage()["watches signals"] = True
        threading._start_hidden(lambda: _watch(seen))


def _watch(seen: dict) -> None:
    while seen:
        for number in list(seen):
            # A handler that a module's body has set takes effect only now.
            _set_counted(number, True)
            if number in seen and _count(number) != seen[number]:
                seen[number] = _count(number)
                _deliver(number)
        threading._park(_deadline(_POLL_SECONDS))
    _storage()["watches signals"] = False


def _deliver(number: int) -> None:
    try:
        raise_signal(number)
    except BaseException as exception:
        threading._raise_in_main(exception)
    finally:
        threading._wake_all(_storage().pop("paused threads", ()))


def raise_signal(signalnum: int) -> None:
    handler = getsignal(signalnum)
    if signalnum in _blocked():
        _storage()["pending signals"] = sigpending() | {_named(signalnum)}
    elif callable(handler):
        _announce(signalnum)
        handler(int(signalnum), None)
    elif handler == SIG_DFL and signalnum not in (SIGCHLD, SIGCONT, SIGURG, SIGWINCH):
        raise SystemExit(128 + signalnum)


def _named(number: int) -> int:
    return Signals(number) if number <= SIGSYS else number


def _blocked() -> frozenset:
    return _storage().get("blocked signals", frozenset())


def sigpending() -> set:
    return set(_storage().get("pending signals", ()))


def pthread_sigmask(how: int, mask: "Iterable[int]", /) -> set:
    """The mask belongs to the process, and not to one of its threads."""
    numbers, previous = frozenset(mask), _blocked()
    for number in numbers:
        getsignal(number)
    if how not in (SIG_BLOCK, SIG_UNBLOCK, SIG_SETMASK):
        raise OSError(22, "Invalid argument")
    numbers = frozenset(map(_named, numbers - {SIGKILL, SIGSTOP, *_RESERVED}))
    blocked = _storage()["blocked signals"] = (previous | numbers, previous - numbers, numbers)[how]
    for number in previous ^ blocked:
        _listen(number)
    while released := _take_pending(previous - blocked):
        raise_signal(released)
    return set(previous)


def _take_pending(numbers: "Iterable[int]") -> int | None:
    number = min(sigpending() & set(numbers), default=None)
    _storage()["pending signals"] = sigpending() - {number}
    return number


def _await_pending(numbers: "Iterable[int]", timeout: float | None) -> int | None:
    wanted = set(numbers)
    previous, deadline = pthread_sigmask(SIG_BLOCK, wanted), threading._deadline_after(timeout)
    try:
        while not (number := _take_pending(wanted)) and (deadline is None or _deadline(0) < deadline):
            threading._park(_deadline(_POLL_SECONDS))
        return number
    finally:
        pthread_sigmask(SIG_SETMASK, previous)


def sigwait(sigset: "Iterable[int]", /) -> int:
    return _await_pending(sigset, None)


class struct_siginfo:
    def __init__(self, number: int) -> None:
        self.si_signo = int(number)


def sigwaitinfo(sigset: "Iterable[int]", /) -> struct_siginfo:
    return struct_siginfo(sigwait(sigset))


def sigtimedwait(sigset: "Iterable[int]", timeout: float, /) -> struct_siginfo | None:
    if timeout < 0:
        raise ValueError("timeout must be non-negative")
    number = _await_pending(sigset, timeout)
    return number and struct_siginfo(number)


def set_wakeup_fd(fd: int, /, *, warn_on_full_buffer: bool = True) -> int:
    if fd != -1 and _import("os").get_blocking(fd):
        raise ValueError(f"the fd {fd} must be in non-blocking mode")
    previous, _storage()["wakeup descriptor"] = _storage().get("wakeup descriptor", -1), fd
    return previous


def _announce(number: int) -> None:
    try:
        if (descriptor := _storage().get("wakeup descriptor", -1)) >= 0:
            _import("os").write(descriptor, bytes([number]))
    except BlockingIOError:
        # The descriptor is full of unread bytes, so its reader will wake anyway.
        pass


def pause() -> None:
    waiters = _storage().setdefault("paused threads", [])
    threading._wait(waiters, lambda: _storage().get("paused threads") is not waiters, None)


class _Alarm:
    def __init__(self, seconds: float, interval: float) -> None:
        self.deadline, self.interval, self.cancelled = _deadline(seconds), interval, threading.Event()

    def remaining(self) -> float:
        return max(self.deadline - _deadline(0), 0) / 1e9

    def ring(self) -> None:
        while not self.cancelled.wait(self.remaining()):
            self.deadline = _deadline(self.interval)
            _deliver(SIGALRM)
            if not self.interval:
                break


def getitimer(which: int) -> tuple[float, float]:
    if which not in range(3):
        raise ItimerError(22, "Invalid argument")
    if which != ITIMER_REAL:
        raise NotImplementedError("davm has only the timer ITIMER_REAL")
    alarm = _storage().get("alarm")
    return (0.0, 0.0) if alarm is None else (alarm.remaining(), float(alarm.interval))


def setitimer(which: int, seconds: float, interval: float = 0.0) -> tuple[float, float]:
    previous = getitimer(which)
    if seconds < 0 or interval < 0:
        raise ItimerError(22, "Invalid argument")
    if "alarm" in _storage():
        _storage().pop("alarm").cancelled.set()
    if seconds > 0:
        _storage()["alarm"] = alarm = _Alarm(seconds, interval)
        threading._start_hidden(alarm.ring)
    return previous


def alarm(seconds: int) -> int:
    remaining = setitimer(ITIMER_REAL, range(seconds).stop)[0]
    return max(round(remaining), int(remaining > 0))
