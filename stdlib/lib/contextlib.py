"""Helpers for `with` statements."""

import sys
from abc import ABC, _required
from functools import wraps


class AbstractContextManager(ABC):
    def __enter__(self) -> Any:
        return self

    __exit__ = _required


class ContextDecorator:
    def _for_one_call(self) -> Self:
        return self

    def __call__(self, function: Callable) -> Callable:
        @wraps(function)
        def managed(*args: Any, **keywords: Any) -> Any:
            with self._for_one_call():
                return function(*args, **keywords)

        return managed


class _GeneratorContextManager(ContextDecorator):
    def __init__(self, begin: Callable) -> None:
        self._begin, self.gen = begin, begin()

    def _for_one_call(self) -> Self:
        return _GeneratorContextManager(self._begin)

    def __enter__(self) -> Any:
        try:
            return next(self.gen)
        except StopIteration:
            raise RuntimeError("generator didn't yield") from None

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: Any) -> bool:
        try:
            next(self.gen) if kind is None else self.gen.throw(kind() if error is None else error)
        except StopIteration as stop:
            return kind is not None and stop is not error
        except BaseException as raised:
            if raised is error or isinstance(error, StopIteration) and raised.__cause__ is error:
                return False
            raise
        raise RuntimeError("generator didn't stop" if kind is None else "generator didn't stop after throw()")


def contextmanager(function: Callable) -> Callable:
    @wraps(function)
    def manager(*args: Any, **keywords: Any) -> _GeneratorContextManager:
        return _GeneratorContextManager(lambda: function(*args, **keywords))

    return manager


class nullcontext:
    def __init__(self, enter_result: Any = None) -> None:
        self.enter_result = enter_result

    def __enter__(self) -> Any:
        return self.enter_result

    def __exit__(self, *details: Any) -> None:
        pass


class closing(nullcontext):
    def __exit__(self, *details: Any) -> None:
        self.enter_result.close()


class suppress:
    def __init__(self, *exceptions: type) -> None:
        self._exceptions = exceptions

    def __enter__(self) -> None:
        pass

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: Any) -> bool:
        return kind is not None and issubclass(kind, self._exceptions)


class redirect_stdout:
    _stream = "stdout"

    def __init__(self, new_target: Any) -> None:
        self._target, self._replaced = new_target, []

    def __enter__(self) -> Any:
        self._replaced.append(getattr(sys, self._stream))
        setattr(sys, self._stream, self._target)
        return self._target

    def __exit__(self, *details: Any) -> None:
        setattr(sys, self._stream, self._replaced.pop())


class redirect_stderr(redirect_stdout):
    _stream = "stderr"


class ExitStack:
    def __init__(self) -> None:
        self._exits = []

    def enter_context(self, manager: Any) -> Any:
        leave = _exit_method(manager)
        entered = manager.__enter__()
        self._exits.append(leave)
        return entered

    def push(self, exit: Any) -> Any:
        self._exits.append(getattr(exit, "__exit__", exit))
        return exit

    def callback(self, callback: Callable, /, *args: Any, **keywords: Any) -> Callable:
        def leave(*details: Any) -> None:
            callback(*args, **keywords)

        self._exits.append(leave)
        return callback

    def pop_all(self) -> Self:
        heir = type(self)()
        heir._exits, self._exits = self._exits, []
        return heir

    def close(self) -> None:
        self.__exit__(None, None, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: Any) -> bool:
        pending = error
        while self._exits:
            leave = self._exits.pop()
            try:
                if leave(None, None, None) if pending is None else _exit_with(leave, pending):
                    pending = None
            except BaseException as raised:
                pending = raised
        if pending is not None and pending is not error:
            raise pending
        return pending is not error
