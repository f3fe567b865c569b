"""Timing small pieces of code."""

from time import perf_counter as default_timer

default_number = 1000000
default_repeat = 5


def _as_function(code: "Callable | str") -> "Callable":
    if code == "pass":
        return lambda: None
    if isinstance(code, str):
        raise NotImplementedError("davm's timeit cannot compile a string: pass a function")
    if not callable(code):
        raise ValueError("stmt is neither a string nor callable")
    return code


class Timer:
    def __init__(
        self, stmt: object = "pass", setup: object = "pass", timer: "Callable" = default_timer, globals: object = None
    ) -> None:
        self._statement, self._setup, self.timer = _as_function(stmt), _as_function(setup), timer

    def timeit(self, number: int = default_number) -> float:
        self._setup()
        statement, start = self._statement, self.timer()
        for _ in range(number):
            statement()
        return self.timer() - start

    def repeat(self, repeat: int = default_repeat, number: int = default_number) -> list[float]:
        return [self.timeit(number) for _ in range(repeat)]


def timeit(
    stmt: object = "pass",
    setup: object = "pass",
    timer: "Callable" = default_timer,
    number: int = default_number,
    globals: object = None,
) -> float:
    return Timer(stmt, setup, timer).timeit(number)


def repeat(
    stmt: object = "pass",
    setup: object = "pass",
    timer: "Callable" = default_timer,
    repeat: int = default_repeat,
    number: int = default_number,
    globals: object = None,
) -> list[float]:
    return Timer(stmt, setup, timer).repeat(repeat, number)
