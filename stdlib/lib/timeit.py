"""Timing small pieces of code."""

import sys
from importlib import import_module
from time import perf_counter as default_timer

from _eval import _Scope, _tree

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any
    from _natives.builtins import _format_exception
    from builtins.imports import _import_from

default_number = 1000000
default_repeat = 5

_ENOUGH_SECONDS = 0.2
# A simulation's clock stands still while it computes.
_MOST_RUNS = 10**8


def _import_into(scope: _Scope, module: str, names: str) -> None:
    for entry in names.split(","):
        name, _, alias = entry.strip().partition(" as ")
        if module:
            value = _import_from(import_module(module), name)
        else:
            value = import_module(name)
            value = value if alias else import_module(name.partition(".")[0])
        scope.namespaces[0][alias or name.partition(".")[0]] = value


def _as_step(statement: str, scope: _Scope) -> "Callable":
    if statement.split()[0] in ("return", "yield", "break", "continue") or statement.endswith(" import *"):
        raise SyntaxError(f"{statement!r} cannot be timed")
    source, is_import, names = f" {statement}".partition(" import ")
    if is_import and source[:6] in ("", " from "):
        return lambda: _import_into(scope, source[6:].strip(), names)
    target, _, value = statement.partition("=")
    is_assignment = target.strip().isidentifier() and value[:1] not in ("", "=")
    try:
        tree = _tree(f"({target} := ({value}))" if is_assignment else statement)
    except SyntaxError:
        reason = "davm's timeit takes only expressions, imports and `name = value` in a string"
        raise NotImplementedError(f"{reason}, not {statement!r}: pass a function") from None
    return lambda: scope.value(tree)


def _as_function(code: "Callable | str", scope: _Scope) -> "Callable":
    if callable(code):
        return code
    if not isinstance(code, str):
        raise ValueError("stmt is neither a string nor callable")
    statements = [statement.strip() for statement in code.replace(";", "\n").splitlines()]
    try:
        tree = _tree(code.strip())
    except SyntaxError:
        steps = [
            _as_step(statement, scope) for statement in statements if statement != "pass" and statement[:1] not in "#"
        ]
        return lambda: [step() for step in steps]
    return lambda: scope.value(tree)


class Timer:
    def __init__(
        self, stmt: Any = "pass", setup: Any = "pass", timer: "Callable" = default_timer, globals: object = None
    ) -> None:
        scope = _Scope({}, globals or {})
        self._statement, self._setup, self.timer = _as_function(stmt, scope), _as_function(setup, scope), timer

    def print_exc(self, file: Any = None) -> None:
        print(_format_exception(sys.exception()), end="", file=sys.stderr if file is None else file)

    def autorange(self, callback: "Callable | None" = None) -> tuple[int, float]:
        step = 0
        while True:
            number = (1, 2, 5)[step % 3] * 10 ** (step // 3)
            seconds, step = self.timeit(number), step + 1
            if callback is not None:
                callback(number, seconds)
            if seconds >= _ENOUGH_SECONDS or number >= _MOST_RUNS:
                return number, seconds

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
    return Timer(stmt, setup, timer, globals).timeit(number)


def repeat(
    stmt: object = "pass",
    setup: object = "pass",
    timer: "Callable" = default_timer,
    repeat: int = default_repeat,
    number: int = default_number,
    globals: object = None,
) -> list[float]:
    return Timer(stmt, setup, timer, globals).repeat(repeat, number)
