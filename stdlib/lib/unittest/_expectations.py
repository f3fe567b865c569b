"""The context managers that expect an exception, a warning or a log record."""

import logging
import re
import warnings

if TYPE_CHECKING:
    from typing import Any, Self
    from builtins.hints import _GenericAlias


def _is_subclass(expected: Any, base: type) -> bool:
    if isinstance(expected, tuple):
        return all(_is_subclass(member, base) for member in expected)
    return isinstance(expected, type) and issubclass(expected, base)


class _Expectation:
    __class_getitem__ = classmethod(_GenericAlias)

    def __init__(self, test: Any, expected: Any, pattern: Any = None) -> None:
        self.test_case, self.expected, self.msg, self.obj_name = test, expected, None, None
        self.expected_regex = None if pattern is None else re.compile(pattern)

    def apply(self, method: str, args: tuple, keywords: dict) -> Self | None:
        """Checks the call that `args` describes. If there is none, the caller is a `with` statement."""
        if not _is_subclass(self.expected, self._base):
            raise TypeError(f"{method}() arg 1 must be {self._wanted}")
        if not args:
            self.msg = keywords.pop("msg", None)
            for name in keywords:
                raise TypeError(f"{name!r} is an invalid keyword argument for this function")
            return self
        self.obj_name = args[0].__name__ if hasattr(args[0], "__name__") else str(args[0])
        with self:
            args[0](*args[1:], **keywords)

    def _fail_as_absent(self, verb: str) -> None:
        culprit = f" by {self.obj_name}" if self.obj_name else ""
        self.test_case._fail(self.msg, f"{getattr(self.expected, '__name__', self.expected)} not {verb}{culprit}")

    def _fits(self, event: BaseException) -> bool:
        return self.expected_regex is None or self.expected_regex.search(str(event)) is not None

    def _fail_as_unfit(self, event: BaseException) -> None:
        self.test_case._fail(self.msg, f'"{self.expected_regex.pattern}" does not match "{event}"')


class Raises(_Expectation):
    _base, _wanted = BaseException, "an exception type or tuple of exception types"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: Any) -> bool:
        if kind is None:
            self._fail_as_absent("raised")
        if not issubclass(kind, self.expected):
            return False
        self.exception = error.with_traceback(None)
        if not self._fits(error):
            self._fail_as_unfit(error)
        return True


class Warns(_Expectation):
    _base, _wanted = Warning, "a warning type or tuple of warning types"

    def __enter__(self) -> Self:
        self._catcher = warnings.catch_warnings(record=True)
        self.warnings = self._catcher.__enter__()
        for category in self.expected if isinstance(self.expected, tuple) else (self.expected,):
            warnings.simplefilter("always", category)
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: Any) -> None:
        self._catcher.__exit__(kind, error, traceback)
        if kind is not None:
            return
        candidates = [record for record in self.warnings if isinstance(record.message, self.expected)]
        for record in candidates:
            if self._fits(record.message):
                self.warning, self.filename, self.lineno = record.message, record.filename, record.lineno
                return
        if candidates:
            self._fail_as_unfit(candidates[0].message)
        self._fail_as_absent("triggered")


class _Captured(tuple):
    records = property(lambda self: self[0])
    output = property(lambda self: self[1])


class _Capture(logging.Handler):
    def __init__(self, level: int) -> None:
        super().__init__(level)
        self.setFormatter(logging.Formatter("%(levelname)s:%(name)s:%(message)s"))
        self.captured = _Captured(([], []))

    def emit(self, record: logging.LogRecord) -> None:
        self.captured.records.append(record)
        self.captured.output.append(self.format(record))


class Logs:
    def __init__(self, test: Any, logger: Any, level: int | str | None, are_wanted: bool) -> None:
        self._test, self._are_wanted = test, are_wanted
        self._logger = logger if isinstance(logger, logging.Logger) else logging.getLogger(logger)
        self._handler = _Capture(level or logging.INFO)

    def __enter__(self) -> _Captured | None:
        logger = self._logger
        self._saved = logger.handlers, logger.propagate, logger.level
        logger.handlers, logger.propagate = [self._handler], False
        logger.setLevel(self._handler.level)
        return self._handler.captured if self._are_wanted else None

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: Any) -> None:
        logger, lines = self._logger, self._handler.captured.output
        logger.handlers, logger.propagate, level = self._saved
        logger.setLevel(level)
        if kind is None and self._are_wanted and not lines:
            level = logging.getLevelName(self._handler.level)
            self._test._fail(None, f"no logs of level {level} or higher triggered on {logger.name}")
        if kind is None and not self._are_wanted and lines:
            self._test._fail(None, f"Unexpected logs found: {lines!r}")
