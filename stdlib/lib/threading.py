"""Threads as extra stacks of one process. The VM switches between them only when one waits or is running the
program's own code, so each function here is atomic between its waits."""

from _warn import warn as _warn

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from _natives.builtins import (
        _close_files, _deadline, _find_module, _format_exception, _never_bind, _report_uncaught, _storage,
    )  # fmt: skip
    from _natives.threading import _number, _park, _start, _wake

__all__ = (
    "Barrier", "BoundedSemaphore", "BrokenBarrierError", "Condition", "Event", "ExceptHookArgs", "Lock", "RLock",
    "Semaphore", "TIMEOUT_MAX", "Thread", "ThreadError", "Timer", "active_count", "current_thread", "enumerate",
    "excepthook", "get_ident", "get_native_id", "local", "main_thread", "stack_size",
)  # fmt: skip

TIMEOUT_MAX = 9223372036.0
ThreadError = RuntimeError


def _deadline_after(timeout: float | None) -> int | None:
    if timeout is not None and timeout > TIMEOUT_MAX:
        raise OverflowError("timeout value is too large")
    return None if timeout is None else _deadline(max(timeout, 0))


def _wait(waiters: list, is_done: "Callable", timeout: float | None) -> bool:
    """Suspends the thread until `is_done()`, which is tested whenever `waiters` are woken. False on a timeout."""
    deadline, number = _deadline_after(timeout), _number()
    while not is_done():
        if deadline is not None and _deadline(0) >= deadline:
            return False
        waiters.append(number)
        try:
            _park(deadline)
        finally:
            waiters.remove(number)
    return True


def _wake_all(waiters: list) -> None:
    for number in waiters:
        _wake(number)


def _deprecated_alias(function: "Callable", name: str, instead: str) -> "Callable":
    def call(*args: object) -> object:
        _warn(f"{name}() is deprecated, {instead} instead")
        return function(*args)

    return call


def _yield_thread() -> None:
    _park(0)


def get_ident() -> int:
    return _number() + 1


get_native_id = get_ident


def stack_size(size: int = 0) -> int:
    """Stacks grow by themselves, so the size is only remembered."""
    if size and size < 32768:
        raise ValueError(f"size not valid: {size} bytes")
    previous, _storage()["stack size"] = _storage().get("stack size", 0), size
    return previous


def _check_timeout(blocking: bool, timeout: float) -> None:
    if not blocking:
        raise ValueError("can't specify a timeout for a non-blocking call")
    if timeout < 0:
        raise ValueError("timeout value must be positive")
    if timeout > TIMEOUT_MAX:
        raise OverflowError("timeout value is too large")


def _repr_prefix(thing: object) -> str:
    return f"{type(thing).__module__}.{type(thing).__qualname__} at {id(thing):#x}"


class _Acquirable:
    def __enter__(self) -> bool:
        return self.acquire()

    def __exit__(self, *exception: object) -> None:
        self.release()


class Lock(_Acquirable):
    def __init__(self) -> None:
        self._owner, self._waiters = None, []

    def acquire(self, blocking: bool = True, timeout: float = -1) -> bool:
        if timeout != -1:
            _check_timeout(blocking, timeout)
        if self._owner is not None or self._waiters:
            # Waiting threads go first, or a thread that releases and acquires in a loop would starve them.
            _yield_thread()
            limit = 0 if not blocking else None if timeout < 0 else timeout
            if not _wait(self._waiters, lambda: self._owner is None, limit):
                return False
        self._owner = _number()
        return True

    def release(self) -> None:
        if self._owner is None:
            raise RuntimeError("release unlocked lock")
        self._owner = None
        _wake_all(self._waiters)

    def locked(self) -> bool:
        return self._owner is not None

    def __repr__(self) -> str:
        return f"<{'locked' if self.locked() else 'unlocked'} _thread.lock object at {id(self):#x}>"

    _is_owned = locked
    _depth = 1


class RLock(Lock):
    def acquire(self, blocking: bool = True, timeout: float = -1) -> bool:
        if self._is_owned():
            self._depth += 1
            return True
        return Lock.acquire(self, blocking, timeout)

    def release(self) -> None:
        if not self._is_owned():
            raise RuntimeError("cannot release un-acquired lock")
        if self._depth > 1:
            self._depth -= 1
        else:
            Lock.release(self)

    def _is_owned(self) -> bool:
        return self._owner == _number()

    def __repr__(self) -> str:
        state, owner, count = ("locked", self._owner + 1, self._depth) if self.locked() else ("unlocked", 0, 0)
        return f"<{state} _thread.RLock object owner={owner} count={count} at {id(self):#x}>"


class Event:
    def __init__(self) -> None:
        self._is_set, self._times_set, self._waiters = False, 0, []

    def is_set(self) -> bool:
        return self._is_set

    isSet = _deprecated_alias(is_set, "isSet", "use is_set()")

    def __repr__(self) -> str:
        return f"<{_repr_prefix(self)}: {'set' if self._is_set else 'unset'}>"

    def set(self) -> None:
        self._is_set = True
        self._times_set += 1
        _wake_all(self._waiters)

    def clear(self) -> None:
        self._is_set = False

    def wait(self, timeout: float | None = None) -> bool:
        times_set = self._times_set
        return self._is_set or _wait(self._waiters, lambda: self._times_set != times_set, timeout)


class Condition(_Acquirable):
    def __init__(self, lock: Lock | None = None) -> None:
        self._lock, self._waiters = RLock() if lock is None else lock, []
        self.acquire, self.release = self._lock.acquire, self._lock.release

    def _require_lock(self, action: str) -> None:
        if not self._lock._is_owned():
            raise RuntimeError(f"cannot {action} on un-acquired lock")

    def wait(self, timeout: float | None = None) -> bool:
        self._require_lock("wait")
        waiter, depth, self._lock._depth = Event(), self._lock._depth, 1
        self._waiters.append(waiter)
        self.release()
        try:
            return waiter.wait(timeout)
        finally:
            if not waiter.is_set():
                self._waiters.remove(waiter)
            self.acquire()
            self._lock._depth = depth

    def wait_for(self, predicate: "Callable", timeout: float | None = None) -> object:
        deadline = _deadline_after(timeout)
        while not (result := predicate()) and (deadline is None or _deadline(0) < deadline):
            self.wait(None if deadline is None else (deadline - _deadline(0) + 1) / 1e9)
        return result

    def notify(self, n: int = 1) -> None:
        self._require_lock("notify")
        for waiter in self._waiters[:n]:
            waiter.set()
        del self._waiters[:n]

    def notify_all(self) -> None:
        self.notify(len(self._waiters))

    notifyAll = _deprecated_alias(notify_all, "notifyAll", "use notify_all()")

    def __repr__(self) -> str:
        return f"<Condition({self._lock!r}, {len(self._waiters)})>"


class Semaphore(_Acquirable):
    def __init__(self, value: int = 1) -> None:
        if value < 0:
            raise ValueError("semaphore initial value must be >= 0")
        self._value, self._initial_value, self._waiters = value, value, []

    def acquire(self, blocking: bool = True, timeout: float | None = None) -> bool:
        if not blocking and timeout is not None:
            raise ValueError("can't specify timeout for non-blocking acquire")
        if self._waiters or not self._value:
            _yield_thread()
        if not _wait(self._waiters, lambda: self._value > 0, timeout if blocking else 0):
            return False
        self._value -= 1
        return True

    def release(self, n: int = 1) -> None:
        if n < 1:
            raise ValueError("n must be one or more")
        self._value += n
        _wake_all(self._waiters)

    def __repr__(self) -> str:
        return f"<{_repr_prefix(self)}: value={self._value}>"


class BoundedSemaphore(Semaphore):
    def release(self, n: int = 1) -> None:
        if self._value + n > self._initial_value:
            raise ValueError("Semaphore released too many times")
        Semaphore.release(self, n)

    def __repr__(self) -> str:
        return f"<{_repr_prefix(self)}: value={self._value}/{self._initial_value}>"


class BrokenBarrierError(RuntimeError):
    pass


class Barrier:
    def __init__(self, parties: int, action: "Callable | None" = None, timeout: float | None = None) -> None:
        self.parties, self._action, self._timeout, self._round = parties, action, timeout, Event()
        self.n_waiting, self.broken = 0, False

    def wait(self, timeout: float | None = None) -> int:
        if self.broken:
            raise BrokenBarrierError
        index, this_round = self.n_waiting, self._round
        self.n_waiting += 1
        if self.n_waiting == self.parties:
            try:
                if self._action is not None:
                    self._action()
            except BaseException:
                self.abort()
                raise
            self._end_round(False)
        elif not this_round.wait(self._timeout if timeout is None else timeout):
            self.abort()
        if this_round.is_broken:
            raise BrokenBarrierError
        return index

    def _end_round(self, is_broken: bool) -> None:
        self._round.is_broken = is_broken
        self._round.set()
        self._round, self.n_waiting = Event(), 0

    def reset(self) -> None:
        self._end_round(True)
        self.broken = False

    def abort(self) -> None:
        self._end_round(True)
        self.broken = True

    def __repr__(self) -> str:
        return f"<{_repr_prefix(self)}: {'broken' if self.broken else f'waiters={self.n_waiting}/{self.parties}'}>"


def _live_threads() -> dict:
    """This process's threads by number. A child process starts with only its main thread."""
    storage = _storage()
    if "threads" not in storage:
        main = Thread(name="MainThread", daemon=False)
        main.native_id = main.ident = 1
        storage["threads"] = {0: main}
    return storage["threads"]


def _start_hidden(body: "Callable") -> None:
    """For the library: starts a daemon thread in which `current_thread()` is the main thread."""
    _start(body, True)


def current_thread() -> "Thread":
    return _live_threads().get(_number()) or main_thread()


def main_thread() -> "Thread":
    return _live_threads()[0]


def enumerate() -> list:
    return list(_live_threads().values())


def active_count() -> int:
    return len(_live_threads())


currentThread = _deprecated_alias(current_thread, "currentThread", "use current_thread()")
activeCount = _deprecated_alias(active_count, "activeCount", "use active_count()")


class ExceptHookArgs(tuple):
    exc_type, exc_value, exc_traceback, thread = [property(lambda self, at=at: self[at]) for at in range(4)]


def excepthook(args: ExceptHookArgs) -> None:
    if issubclass(args.exc_type, SystemExit):
        return
    name = args.thread.name if args.thread else get_ident()
    _print_error(f"Exception in thread {name}:\n{_format_exception(args.exc_value)}")


def _print_error(text: str) -> None:
    sys = _find_module("sys")
    if sys is not None and sys.stderr not in (None, sys.__stderr__):
        sys.stderr.write(text)
    else:
        _report_uncaught(text)


def _call_hook(args: ExceptHookArgs) -> None:
    try:
        excepthook(args)
    except Exception as failure:
        _print_error(f"Exception in threading.excepthook:\n{_format_exception(failure)}")


__excepthook__ = excepthook


class Thread:
    ident = native_id = None

    def __init__(
        self,
        group: None = None,
        target: "Callable | None" = None,
        name: object = None,
        args: "Iterable" = (),
        kwargs: dict | None = None,
        *,
        daemon: bool | None = None,
    ) -> None:
        if group is not None:
            raise AssertionError("group argument must be None for now")
        if not name:
            count = _storage()["threads named"] = _storage().get("threads named", 0) + 1
            name = f"Thread-{count}" + (f" ({target.__name__})" if hasattr(target, "__name__") else "")
        self._target, self._args, self._kwargs, self._joiners = target, args, kwargs or {}, []
        self.name, self.daemon = str(name), current_thread().daemon if daemon is None else daemon

    @property
    def daemon(self) -> bool:
        return self._is_daemon

    @daemon.setter
    def daemon(self, daemonic: bool) -> None:
        if self.ident is not None:
            raise RuntimeError("cannot set daemon status of active thread")
        self._is_daemon = daemonic

    def start(self) -> None:
        if not hasattr(self, "_joiners"):
            raise RuntimeError("thread.__init__() not called")
        if self.ident is not None:
            raise RuntimeError("threads can only be started once")
        number = _start(self._bootstrap, self.daemon)
        self.native_id = self.ident = number + 1
        _live_threads()[number] = self
        _yield_thread()

    def _bootstrap(self) -> None:
        try:
            self.run()
        except BaseException as exception:
            _call_hook(ExceptHookArgs((type(exception), exception, exception.__traceback__, self)))
        finally:
            del _live_threads()[_number()]
            _wake_all(self._joiners)
            _close_files()

    def run(self) -> None:
        if self._target is not None:
            self._target(*self._args, **self._kwargs)

    def is_alive(self) -> bool:
        return self.ident is not None and _live_threads().get(self.ident - 1) is self

    isAlive = is_alive

    def join(self, timeout: float | None = None) -> None:
        if self.ident is None:
            raise RuntimeError("cannot join thread before it is started")
        if self is current_thread():
            raise RuntimeError("cannot join current thread")
        _wait(self._joiners, lambda: not self.is_alive(), timeout)

    getName = _deprecated_alias(lambda self: self.name, "getName", "get the name attribute")
    setName = _deprecated_alias(lambda self, name: setattr(self, "name", name), "setName", "set the name attribute")
    isDaemon = _deprecated_alias(lambda self: self.daemon, "isDaemon", "get the daemon attribute")
    setDaemon = _deprecated_alias(lambda self, it: setattr(self, "daemon", it), "setDaemon", "set the daemon attribute")

    def __repr__(self) -> str:
        state = "initial" if self.ident is None else "started" if self.is_alive() else "stopped"
        details = [state, *["daemon"] * bool(self.daemon), *[str(self.ident)] * bool(self.ident)]
        return f"<{type(self).__name__}({self.name}, {' '.join(details)})>"


class Timer(Thread):
    def __init__(self, interval: float, function: "Callable", args: object = None, kwargs: dict | None = None) -> None:
        Thread.__init__(self)
        self.interval, self.function, self.finished = interval, function, Event()
        self.args, self.kwargs = [] if args is None else args, kwargs or {}

    def cancel(self) -> None:
        self.finished.set()

    def run(self) -> None:
        if not self.finished.wait(self.interval):
            self.function(*self.args, **self.kwargs)
        self.finished.set()


class local:
    """Keeps a dict of attributes for each thread, and runs a subclass's `__init__` in each."""

    def __new__(cls, *args: object, **keywords: object) -> "local":
        self = object.__new__(cls)
        object.__setattr__(self, "_local", ({_number(): {}}, args, keywords))
        return self

    def __getattribute__(self, name: str) -> object:
        own = _own_values(self)
        return own if name == "__dict__" else own[name] if name in own else object.__getattribute__(self, name)

    def __setattr__(self, name: str, value: object) -> None:
        if isinstance(getattr(type(self), name, None), property):
            object.__setattr__(self, name, value)
        else:
            _own_values(self)[name] = value

    def __delattr__(self, name: str) -> None:
        if name not in _own_values(self):
            raise AttributeError(name)
        del _own_values(self)[name]


def _own_values(store: local) -> dict:
    by_thread, args, keywords = object.__getattribute__(store, "_local")
    if _number() not in by_thread:
        by_thread[_number()] = {}
        type(store).__init__(store, *args, **keywords)
    return by_thread[_number()]


_never_bind(get_ident)
