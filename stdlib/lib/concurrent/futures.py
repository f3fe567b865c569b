"""Calls that run on the threads of one process."""

import os
import threading
from threading import _deadline_after, _wait, _wake_all

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import NoReturn, Self
    from _natives.builtins import _deadline, _find_module, _format_exception, _storage, _write_error
    from builtins.hints import _GenericAlias

FIRST_COMPLETED, FIRST_EXCEPTION, ALL_COMPLETED = "FIRST_COMPLETED", "FIRST_EXCEPTION", "ALL_COMPLETED"
TimeoutError = _find_module("builtins").TimeoutError

_PENDING, _RUNNING, _CANCELLED, _FINISHED = "pending", "running", "cancelled", "finished"


class CancelledError(Exception):
    pass


class InvalidStateError(Exception):
    pass


class BrokenExecutor(RuntimeError):
    pass


class BrokenThreadPool(BrokenExecutor):
    pass


def _waiters() -> list:
    """The threads that wait for any future."""
    return _storage().setdefault("future waiters", [])


def _timer(timeout: float | None) -> Callable:
    """A function that gives the time that is left."""
    deadline = _deadline_after(timeout)
    return lambda: None if deadline is None else (deadline - _deadline(0)) / 1e9


class Future:
    def __init__(self) -> None:
        self._state, self._result, self._exception, self._callbacks = _PENDING, None, None, []

    def running(self) -> bool:
        return self._state == _RUNNING

    def cancelled(self) -> bool:
        return self._state == _CANCELLED

    def done(self) -> bool:
        return self._state in (_CANCELLED, _FINISHED)

    def cancel(self) -> bool:
        if self._state == _PENDING:
            self._end(_CANCELLED, None, None)
        return self.cancelled()

    def set_running_or_notify_cancel(self) -> bool:
        if self._state in (_RUNNING, _FINISHED):
            raise RuntimeError("Future in unexpected state")
        self._state = _RUNNING if self._state == _PENDING else self._state
        return self.running()

    def set_result(self, result: object) -> None:
        self._end(_FINISHED, result, None)

    def set_exception(self, exception: BaseException) -> None:
        self._end(_FINISHED, None, exception)

    def _end(self, state: str, result: object, exception: BaseException | None) -> None:
        if self.done():
            raise InvalidStateError(f"{self._state.upper()}: {self!r}")
        self._state, self._result, self._exception = state, result, exception
        self._order = _storage()["futures ended"] = _storage().get("futures ended", 0) + 1
        _wake_all(_waiters())
        for callback in self._callbacks:
            self.add_done_callback(callback)

    def add_done_callback(self, fn: Callable) -> None:
        if not self.done():
            self._callbacks.append(fn)
            return
        try:
            fn(self)
        except Exception as exception:
            _write_error(f"exception calling callback for {self!r}\n{_format_exception(exception)}")

    def exception(self, timeout: float | None = None) -> BaseException | None:
        if not _wait(_waiters(), self.done, timeout):
            raise TimeoutError
        if self.cancelled():
            raise CancelledError
        return self._exception

    def result(self, timeout: float | None = None) -> object:
        if self.exception(timeout) is not None:
            raise self._exception
        return self._result

    __class_getitem__ = classmethod(_GenericAlias)

    def __repr__(self) -> str:
        outcome = ("returned", self._result) if self._exception is None else ("raised", self._exception)
        ending = f" {outcome[0]} {type(outcome[1]).__name__}" if self._state == _FINISHED else ""
        return f"<{type(self).__name__} at {id(self):#x} state={self._state}{ending}>"


class DoneAndNotDoneFutures(tuple):
    done, not_done = property(lambda it: it[0]), property(lambda it: it[1])


def wait(fs: Iterable, timeout: float | None = None, return_when: str = ALL_COMPLETED) -> DoneAndNotDoneFutures:
    futures = set(fs)

    def is_over() -> bool:
        done = [future for future in futures if future.done()]
        has_failed = return_when == FIRST_EXCEPTION and any(future._exception is not None for future in done)
        return len(done) == len(futures) or has_failed or return_when == FIRST_COMPLETED and bool(done)

    _wait(_waiters(), is_over, timeout)
    done = {future for future in futures if future.done()}
    return DoneAndNotDoneFutures((done, futures - done))


def as_completed(fs: Iterable, timeout: float | None = None) -> Iterator:
    pending, time_left = set(fs), _timer(timeout)
    total = len(pending)
    while pending:
        done, pending = wait(pending, time_left(), FIRST_COMPLETED)
        if not done:
            raise TimeoutError(f"{len(pending)} (of {total}) futures unfinished")
        yield from sorted(done, key=lambda future: future._order)


def _results(futures: list, time_left: Callable) -> Iterator:
    try:
        for future in futures:
            yield future.result(time_left())
    finally:
        for future in futures:
            future.cancel()


class Executor:
    def submit(self, fn: Callable, /, *args: object, **kwargs: object) -> Future:
        raise NotImplementedError

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        """For an executor that holds something."""

    def map(self, fn: Callable, *iterables: Iterable, timeout: float | None = None, chunksize: int = 1) -> Iterator:
        time_left = _timer(timeout)
        return _results([self.submit(fn, *args) for args in zip(*iterables)], time_left)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self.shutdown()


class ThreadPoolExecutor(Executor):
    """A worker ends when there is no call for it, so a pool that is never shut down keeps no process alive."""

    def __init__(
        self,
        max_workers: int | None = None,
        thread_name_prefix: str = "",
        initializer: Callable | None = None,
        initargs: tuple = (),
    ) -> None:
        self._max_workers = min(32, os.cpu_count() + 4) if max_workers is None else max_workers
        if self._max_workers <= 0:
            raise ValueError("max_workers must be greater than 0")
        if initializer is not None and not callable(initializer):
            raise TypeError("initializer must be a callable")
        if not thread_name_prefix:
            count = _storage()["pools named"] = _storage().get("pools named", -1) + 1
            thread_name_prefix = f"ThreadPoolExecutor-{count}"
        self._prefix, self._initializer, self._initargs = thread_name_prefix, initializer, initargs
        self._calls, self._workers, self._is_shut_down, self._breakage = [], {}, False, None

    def submit(self, fn: Callable, /, *args: object, **kwargs: object) -> Future:
        if self._breakage is not None:
            raise self._breakage
        if self._is_shut_down:
            raise RuntimeError("cannot schedule new futures after shutdown")
        future = Future()
        self._calls.append((future, fn, args, kwargs))
        if len(self._workers) < self._max_workers:
            number = next(number for number in range(self._max_workers) if number not in self._workers)
            self._workers[number] = threading.Thread(None, self._work, f"{self._prefix}_{number}", (number,))
            self._workers[number].start()
        return future

    def _work(self, number: int) -> None:
        try:
            if self._initializer is not None:
                self._initializer(*self._initargs)
        except BaseException as exception:
            _write_error(f"Exception in initializer:\n{_format_exception(exception)}")
            self._breakage = BrokenThreadPool("A thread initializer failed, the thread pool is not usable anymore")
        while self._calls:
            future, fn, args, kwargs = self._calls.pop(0)
            if not future.set_running_or_notify_cancel():
                continue
            try:
                if self._breakage is not None:
                    raise self._breakage
                result = fn(*args, **kwargs)
            except BaseException as exception:
                future.set_exception(exception)
            else:
                future.set_result(result)
        del self._workers[number]

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        self._is_shut_down = True
        while cancel_futures and self._calls:
            self._calls.pop()[0].cancel()
        for worker in list(self._workers.values()) if wait else ():
            worker.join()


def ProcessPoolExecutor(*args: object, **keywords: object) -> "NoReturn":
    raise NotImplementedError("davm does not support ProcessPoolExecutor: use new() or ThreadPoolExecutor")
