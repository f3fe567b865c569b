"""Helpers for `with` statements."""

import sys
from abc import ABC, _required
from functools import wraps

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Self
    from _natives.builtins import _find_module, _method
    from builtins.base import _exit_with


class AbstractContextManager(ABC):
    def __enter__(self) -> Any:
        return self

    __exit__ = _required

    @classmethod
    def __subclasshook__(cls, candidate: type) -> Any:
        is_manager = all(getattr(candidate, name, None) is not None for name in ("__enter__", "__exit__"))
        return True if is_manager and cls is AbstractContextManager else NotImplemented


class ContextDecorator:
    def _for_one_call(self) -> Any:
        return self

    def __call__(self, function: Callable) -> Callable:
        @wraps(function)
        def managed(*args: Any, **keywords: Any) -> Any:
            with self._for_one_call():
                return function(*args, **keywords)

        return managed


class _GeneratorContextManager(ContextDecorator):
    def __init__(self, func: Callable, args: tuple, kwds: dict) -> None:
        self.gen, self.func, self.args, self.kwds = func(*args, **kwds), func, args, kwds

    def _for_one_call(self) -> Self:
        return type(self)(self.func, self.args, self.kwds)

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
                error.__traceback__ = traceback
                return False
            raise
        self.gen.close()
        raise RuntimeError("generator didn't stop" if kind is None else "generator didn't stop after throw()")


def contextmanager(function: Callable) -> Callable:
    @wraps(function)
    def manager(*args: Any, **keywords: Any) -> _GeneratorContextManager:
        return _GeneratorContextManager(function, args, keywords)

    return manager


class nullcontext:
    def __init__(self, enter_result: Any = None) -> None:
        self.enter_result = enter_result

    def __enter__(self) -> Any:
        return self.enter_result

    def __exit__(self, *details: Any) -> None:
        pass


class closing:
    def __init__(self, thing: Any) -> None:
        self.thing = thing

    def __enter__(self) -> Any:
        return self.thing

    def __exit__(self, *details: Any) -> None:
        self.thing.close()


class chdir:
    def __init__(self, path: Any) -> None:
        # Importing `os` here would add it to every program that has a context manager.
        self.path, self._left, self._os = path, [], _find_module("os")
        if self._os is None:
            raise NotImplementedError("in davm, a program that uses contextlib.chdir must import os")

    def __enter__(self) -> None:
        self._left.append(self._os.getcwd())
        self._os.chdir(self.path)

    def __exit__(self, *details: Any) -> None:
        self._os.chdir(self._left.pop())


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
        cls = type(manager)
        if not (hasattr(cls, "__enter__") and hasattr(cls, "__exit__")):
            name = f"{cls.__module__}.{cls.__qualname__}"
            raise TypeError(f"'{name}' object does not support the context manager protocol")
        entered = cls.__enter__(manager)
        self.push(manager)
        return entered

    def push(self, exit: Any) -> Any:
        self._exits.append(_method(type(exit).__exit__, exit) if hasattr(type(exit), "__exit__") else exit)
        return exit

    def callback(self, callback: Callable, /, *args: Any, **keywords: Any) -> Callable:
        def leave(*details: Any) -> None:
            callback(*args, **keywords)

        self.push(leave)
        return callback

    def pop_all(self) -> Self:
        successor = type(self)()
        successor._exits, self._exits = self._exits, []
        return successor

    def close(self) -> None:
        self.__exit__(None, None, None)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: Any) -> bool:
        pending, outer = error, sys.exception()
        while self._exits:
            leave, given, context = self._exits.pop(), pending, getattr(pending, "__context__", None)
            try:
                if leave(None, None, None) if pending is None else _exit_with(leave, pending):
                    pending = None
            except BaseException as raised:
                _rechain(raised, outer, pending)
                pending = raised
            # Throwing it into a generator has chained it to the exception that this call is handling.
            if given is not None and outer is not None and given.__context__ is outer:
                given.__context__ = context
        if pending is None or pending is error:
            return pending is not error
        context = pending.__context__
        try:
            raise pending
        finally:
            pending.__context__ = context


def _rechain(raised: BaseException, outer: BaseException | None, pending: BaseException | None) -> None:
    """Makes the chain of contexts end as under nested statements: in `pending`, where it ends in `outer`."""
    link = raised
    while link is not pending and link.__context__ is not None and link.__context__ is not outer:
        link = link.__context__
    if link is not pending and link.__context__ is not None:
        link.__context__ = pending
