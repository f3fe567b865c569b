"""Filters and the basic handlers. They need no locks, because threads do not switch inside the library."""

import sys
from logging._records import NOTSET, Formatter, LogRecord, _check_level, getLevelName

from _files import _absolute

if TYPE_CHECKING:
    from _natives.builtins import (
        _call_places, _find_module, _format_exception, _format_places, _log, _log_threshold, _storage,
    )  # fmt: skip


class Filter:
    def __init__(self, name: str = "") -> None:
        self.name = name

    def filter(self, record: LogRecord) -> bool:
        return not self.name or (record.name + ".").startswith(self.name + ".")


class Filterer:
    def __init__(self) -> None:
        self.filters = []

    def addFilter(self, filter: object) -> None:
        if filter not in self.filters:
            self.filters.append(filter)

    def removeFilter(self, filter: object) -> None:
        if filter in self.filters:
            self.filters.remove(filter)

    def filter(self, record: LogRecord) -> bool:
        for test in self.filters:
            if not getattr(test, "filter", test)(record):
                return False
        return True


class _NoLock:
    def acquire(self, *ignored: object) -> None:
        """No lock is needed."""

    release = __enter__ = __exit__ = acquire


def _named_handlers() -> dict:
    return _storage().setdefault("log handlers", {})


class Handler(Filterer):
    _name = formatter = None
    _closed = False

    def __init__(self, level: int | str = NOTSET) -> None:
        Filterer.__init__(self)
        self.level = _check_level(level)

    def __getattr__(self, name: str) -> _NoLock:
        if name != "lock":
            raise AttributeError(f"'{type(self).__name__}' object has no attribute '{name}'")
        return _NoLock()

    def get_name(self) -> str | None:
        return self._name

    def set_name(self, name: str) -> None:
        self._forget_name()
        self._name = name
        if name:
            _named_handlers()[name] = self

    name = property(get_name, set_name)

    def _forget_name(self) -> None:
        if self._name and _named_handlers().get(self._name) is self:
            del _named_handlers()[self._name]

    def setLevel(self, level: int | str) -> None:
        self.level = _check_level(level)

    def setFormatter(self, fmt: Formatter | None) -> None:
        self.formatter = fmt

    def format(self, record: LogRecord) -> str:
        return (self.formatter or Formatter()).format(record)

    def handle(self, record: LogRecord) -> bool:
        is_wanted = self.filter(record)
        if is_wanted:
            self.emit(record)
        return is_wanted

    def emit(self, record: LogRecord) -> None:
        raise NotImplementedError("emit must be implemented by Handler subclasses")

    def flush(self) -> None:
        """A handler that buffers overrides this."""

    acquire = release = createLock = flush

    def close(self) -> None:
        self._closed = True
        self._forget_name()

    def handleError(self, record: LogRecord) -> None:
        if _find_module("logging").raiseExceptions and sys.stderr:
            failure, stack = _format_exception(sys.exception()), _format_places(_call_places())
            subject = f"Message: {record.msg!r}\nArguments: {record.args}\n"
            sys.stderr.write(f"--- Logging error ---\n{failure}Call stack:\n{stack}{subject}")

    def _target(self) -> str:
        return ""

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self._target()}({getLevelName(self.level)})>"


class NullHandler(Handler):
    def emit(self, record: LogRecord) -> None:
        """Drops the record."""

    handle = emit


class StreamHandler(Handler):
    terminator = "\n"

    def __init__(self, stream: object = None) -> None:
        Handler.__init__(self)
        self.stream = sys.stderr if stream is None else stream

    def setStream(self, stream: object) -> object:
        if stream is self.stream:
            return None
        self.flush()
        previous, self.stream = self.stream, stream
        return previous

    def flush(self) -> None:
        if hasattr(self.stream, "flush"):
            self.stream.flush()

    def emit(self, record: LogRecord) -> None:
        try:
            self.stream.write(self.format(record) + self.terminator)
            # The runtime writes the standard streams out soon enough, and in fewer calls.
            if not isinstance(self.stream, sys._Stream):
                self.flush()
        except RecursionError:
            raise
        except Exception:
            self.handleError(record)

    def _target(self) -> str:
        return f"{self.stream.name} " if hasattr(self.stream, "name") else ""


class FileHandler(StreamHandler):
    def __init__(
        self, filename: object, mode: str = "a", encoding: str | None = None, delay: bool = False, errors: object = None
    ) -> None:
        Handler.__init__(self)
        self.baseFilename = _absolute(filename.__fspath__() if hasattr(filename, "__fspath__") else filename)
        self.mode, self.encoding, self.errors, self.delay = mode, encoding, errors, delay
        self.stream = None if delay else self._open()

    def _open(self) -> object:
        return open(self.baseFilename, self.mode, encoding=self.encoding, errors=self.errors)

    def emit(self, record: LogRecord) -> None:
        if self.stream is None and not (self._closed and self.mode == "w"):
            self.stream = self._open()
        if self.stream is not None:
            StreamHandler.emit(self, record)

    def close(self) -> None:
        stream, self.stream = self.stream, None
        Handler.close(self)
        if stream is not None:
            stream.close()

    def _target(self) -> str:
        return self.baseFilename + " "


class _LastResort(Handler):
    def emit(self, record: LogRecord) -> None:
        StreamHandler().emit(record)


class _RuntimeLog(Handler):
    """Writes to davm's own log, as `output` does."""

    def emit(self, record: LogRecord) -> None:
        try:
            if record.levelno >= _log_threshold():
                _log(record.levelno, self.format(record))
        except Exception:
            self.handleError(record)
