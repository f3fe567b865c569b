"""Queues for the threads of one process."""

from collections import deque
from heapq import heappop, heappush
from threading import Lock, _wait, _wake_all

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any
    from builtins.hints import _GenericAlias


class Empty(Exception):
    pass


class Full(Exception):
    pass


class Queue:
    def __init__(self, maxsize: int = 0) -> None:
        self.maxsize, self.unfinished_tasks, self._waiters, self.mutex = maxsize, 0, [], Lock()
        self._init(maxsize)

    def _init(self, maxsize: int) -> None:
        self.queue: Any = deque()

    def _qsize(self) -> int:
        return len(self.queue)

    def _put(self, item: object) -> None:
        self.queue.append(item)

    def _get(self) -> object:
        return self.queue.popleft()

    def qsize(self) -> int:
        return self._qsize()

    def empty(self) -> bool:
        return not self._qsize()

    def full(self) -> bool:
        return 0 < self.maxsize <= self._qsize()

    def _wait_while(self, is_stuck: "Callable", block: bool, timeout: float | None) -> bool:
        if block and timeout is not None and timeout < 0:
            raise ValueError("'timeout' must be a non-negative number")
        return not is_stuck() or block and _wait(self._waiters, lambda: not is_stuck(), timeout)

    def put(self, item: object, block: bool = True, timeout: float | None = None) -> None:
        if not self._wait_while(self.full, block, timeout):
            raise Full
        self._put(item)
        self.unfinished_tasks += 1
        _wake_all(self._waiters)

    def get(self, block: bool = True, timeout: float | None = None) -> object:
        if not self._wait_while(self.empty, block, timeout):
            raise Empty
        _wake_all(self._waiters)
        return self._get()

    def put_nowait(self, item: object) -> None:
        self.put(item, False)

    def get_nowait(self) -> object:
        return self.get(False)

    def task_done(self) -> None:
        if not self.unfinished_tasks:
            raise ValueError("task_done() called too many times")
        self.unfinished_tasks -= 1
        _wake_all(self._waiters)

    def join(self) -> None:
        _wait(self._waiters, lambda: not self.unfinished_tasks, None)

    __class_getitem__ = classmethod(_GenericAlias)


class LifoQueue(Queue):
    def _init(self, maxsize: int) -> None:
        self.queue = []

    def _get(self) -> object:
        return self.queue.pop()


class PriorityQueue(Queue):
    _init = LifoQueue._init

    def _put(self, item: Any) -> None:
        heappush(self.queue, item)

    def _get(self) -> object:
        return heappop(self.queue)


class SimpleQueue(Queue):
    def put(self, item: object, block: bool = True, timeout: float | None = None) -> None:
        Queue.put(self, item)
