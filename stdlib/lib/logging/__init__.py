"""Loggers, and the functions that use the root logger.

As under pyDistAlgo, the logger that is named after a DistAlgo module writes to davm's own log and does not propagate,
and `output` goes through its child for the running process class.
"""

import sys
from logging._output import FileHandler, Filter, Filterer, Handler, NullHandler, StreamHandler  # noqa: F401
from logging._output import _LastResort, _named_handlers, _RuntimeLog
from logging._records import BASIC_FORMAT, CRITICAL, DEBUG, ERROR, FATAL, INFO, NOTSET, WARN, WARNING  # noqa: F401
from logging._records import BufferingFormatter, PercentStyle, StrFormatStyle, StringTemplateStyle  # noqa: F401
from logging._records import Formatter, LogRecord, _check_level, _level_tables, getLevelName
from logging._records import addLevelName, getLevelNamesMapping, makeLogRecord  # noqa: F401

from _warn import warn as _warn

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from _natives.builtins import _call_places, _find_module, _format_places, _module_path, _self_id
    from _natives.logging import _caller, _process_logger_name

__all__ = (
    "BASIC_FORMAT", "BufferingFormatter", "CRITICAL", "DEBUG", "ERROR", "FATAL", "FileHandler", "Filter", "Formatter",
    "Handler", "INFO", "LogRecord", "Logger", "LoggerAdapter", "NOTSET", "NullHandler", "StreamHandler", "WARN",
    "WARNING", "addLevelName", "basicConfig", "captureWarnings", "critical", "debug", "disable", "error", "exception",
    "fatal", "getLevelName", "getLevelNamesMapping", "getLogRecordFactory", "getLogger", "getLoggerClass", "info",
    "lastResort", "log", "makeLogRecord", "raiseExceptions", "setLogRecordFactory", "setLoggerClass", "shutdown",
    "warn", "warning",
)  # fmt: skip

raiseExceptions = logThreads = logProcesses = logMultiprocessing = True
lastResort = _LastResort(WARNING)

_disabled_up_to = NOTSET
_record_factory = LogRecord


class _Levels:
    """A method for each level, in terms of `log`."""

    def debug(self, msg: object, *args: object, **options: object) -> None:
        self.log(DEBUG, msg, *args, **options)

    def info(self, msg: object, *args: object, **options: object) -> None:
        self.log(INFO, msg, *args, **options)

    def warning(self, msg: object, *args: object, **options: object) -> None:
        self.log(WARNING, msg, *args, **options)

    def error(self, msg: object, *args: object, **options: object) -> None:
        self.log(ERROR, msg, *args, **options)

    def exception(self, msg: object, *args: object, exc_info: object = True, **options: object) -> None:
        self.log(ERROR, msg, *args, exc_info=exc_info, **options)

    def critical(self, msg: object, *args: object, **options: object) -> None:
        self.log(CRITICAL, msg, *args, **options)

    def warn(self, msg: object, *args: object, **options: object) -> None:
        _warn("The 'warn' method is deprecated, use 'warning' instead")
        self.warning(msg, *args, **options)

    def fatal(self, msg: object, *args: object, **options: object) -> None:
        self.critical(msg, *args, **options)


class Logger(Filterer, _Levels):
    def __init__(self, name: str, level: int | str = NOTSET) -> None:
        Filterer.__init__(self)
        self.name, self.level, self.parent, self.handlers = name, _check_level(level), None, []
        self.propagate, self.disabled = True, False

    def setLevel(self, level: int | str) -> None:
        self.level = _check_level(level)

    def getEffectiveLevel(self) -> int:
        return self.level or (NOTSET if self.parent is None else self.parent.getEffectiveLevel())

    def isEnabledFor(self, level: int) -> bool:
        return not self.disabled and level > _disabled_up_to and level >= self.getEffectiveLevel()

    def getChild(self, suffix: str) -> "Logger":
        return getLogger(suffix if self is root else f"{self.name}.{suffix}")

    def addHandler(self, hdlr: Handler) -> None:
        if hdlr not in self.handlers:
            self.handlers.append(hdlr)

    def removeHandler(self, hdlr: Handler) -> None:
        if hdlr in self.handlers:
            self.handlers.remove(hdlr)

    def _reachable_handlers(self) -> list:
        inherited = self.parent._reachable_handlers() if self.propagate and self.parent is not None else []
        return self.handlers + inherited

    def hasHandlers(self) -> bool:
        return bool(self._reachable_handlers())

    def log(self, level: int, msg: object, *args: object, **options: object) -> None:
        if not isinstance(level, int):
            if raiseExceptions:
                raise TypeError("level must be an integer")
        elif self.isEnabledFor(level):
            self._log(level, msg, args, **options)

    def _log(
        self,
        level: int,
        msg: object,
        args: tuple,
        exc_info: object = None,
        extra: dict | None = None,
        stack_info: bool = False,
        stacklevel: int = 1,
    ) -> None:
        if isinstance(exc_info, BaseException):
            exc_info = type(exc_info), exc_info, exc_info.__traceback__
        elif exc_info and not isinstance(exc_info, tuple):
            exc_info = sys.exc_info()
        path, line, function, stack = self.findCaller(stack_info, stacklevel)
        self.handle(self.makeRecord(self.name, level, path, line, msg, args, exc_info, function, extra, stack))

    def findCaller(self, stack_info: bool = False, stacklevel: int = 1) -> tuple:
        stack = "Stack (most recent call last):\n" + _format_places(_call_places())[:-1] if stack_info else None
        return *_caller(stacklevel), stack

    def makeRecord(
        self,
        name: str,
        level: int,
        fn: str,
        lno: int,
        msg: object,
        args: tuple,
        exc_info: object,
        func: str | None = None,
        extra: dict | None = None,
        sinfo: str | None = None,
    ) -> LogRecord:
        record = _record_factory(name, level, fn, lno, msg, args, exc_info, func, sinfo)
        for key in extra or ():
            if key in ("message", "asctime") or key in record.__dict__:
                raise KeyError(f"Attempt to overwrite {key!r} in LogRecord")
            record.__dict__[key] = extra[key]
        return record

    def handle(self, record: LogRecord) -> None:
        if not self.disabled and self.filter(record):
            self.callHandlers(record)

    def callHandlers(self, record: LogRecord) -> None:
        handlers = self._reachable_handlers() or [lastResort] * bool(lastResort)
        if not handlers and raiseExceptions and not self.manager.emittedNoHandlerWarning:
            sys.stderr.write(f'No handlers could be found for logger "{self.name}"\n')
            self.manager.emittedNoHandlerWarning = True
        for handler in handlers:
            if record.levelno >= handler.level:
                handler.handle(record)

    def __reduce__(self) -> tuple:
        return getLogger, (self.name,)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.name} ({getLevelName(self.getEffectiveLevel())})>"


class RootLogger(Logger):
    def __init__(self, level: int) -> None:
        Logger.__init__(self, "root", level)


class LoggerAdapter(_Levels):
    def __init__(self, logger: Logger, extra: dict | None = None) -> None:
        self.logger, self.extra = logger, extra

    def process(self, msg: object, kwargs: dict) -> tuple:
        return msg, {**kwargs, "extra": self.extra}

    def log(self, level: int, msg: object, *args: object, **options: object) -> None:
        if self.isEnabledFor(level):
            msg, options = self.process(msg, options)
            self.logger.log(level, msg, *args, **options)

    manager = property(lambda self: self.logger.manager, lambda self, it: setattr(self.logger, "manager", it))

    def __getattr__(self, name: str) -> object:
        if name not in ("name", "isEnabledFor", "setLevel", "getEffectiveLevel", "hasHandlers", "_log"):
            raise AttributeError(f"'{type(self).__name__}' object has no attribute '{name}'")
        return getattr(self.logger, name)

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self.logger.name} ({getLevelName(self.getEffectiveLevel())})>"


class Manager:
    emittedNoHandlerWarning, loggerClass, logRecordFactory = False, None, None
    disable = property(lambda self: _disabled_up_to, lambda self, level: disable(level))

    def __init__(self, rootnode: Logger | None) -> None:
        self.root, self.loggerDict = rootnode, {}

    def getLogger(self, name: str) -> Logger:
        if not isinstance(name, str):
            raise TypeError("A logger name must be a string")
        return self.loggerDict.get(name) or self._new_logger(name)

    def _new_logger(self, name: str) -> Logger:
        logger, ancestor = (self.loggerClass or _logger_class)(name), name.rpartition(".")[0]
        while ancestor and ancestor not in self.loggerDict and not _is_distalgo_module(ancestor):
            ancestor = ancestor.rpartition(".")[0]
        logger.parent = self.getLogger(ancestor) if ancestor else self.root
        for other in self.loggerDict.values():
            if other.parent is logger.parent and other.name.startswith(name + "."):
                other.parent = logger
        self.loggerDict[name] = logger
        if _is_distalgo_module(name):
            logger.level, logger.propagate, logger.handlers = DEBUG, False, [_RuntimeLog()]
            _find_module("builtins")._log_output = _log_output
        return logger

    def setLoggerClass(self, klass: type) -> None:
        self.loggerClass = _checked_class(klass)

    def setLogRecordFactory(self, factory: "Callable") -> None:
        self.logRecordFactory = factory


root = Logger.root = RootLogger(WARNING)
Logger.manager = Manager(root)
_logger_class = Logger


def __getattr__(name: str) -> dict:
    """Programs use these private tables of CPython's."""
    if name in ("_nameToLevel", "_levelToName"):
        return _level_tables()[name == "_levelToName"]
    if name == "_handlers":
        return _named_handlers()
    raise AttributeError(f"module 'logging' has no attribute '{name}'")


def _acquireLock() -> None:
    """No lock is needed, because threads do not switch inside the library."""


_releaseLock = _acquireLock


def _log_warning(
    message: object, category: type, filename: str, lineno: int, file: object = None, line: str | None = None
) -> None:
    if file is not None:
        return _find_module("warnings")._show(message, category, filename, lineno, file, line)
    logger = getLogger("py.warnings")
    logger.handlers = logger.handlers or [NullHandler()]
    logger.warning(_find_module("warnings").formatwarning(message, category, filename, lineno, line))


def captureWarnings(capture: bool) -> None:
    warnings = _find_module("warnings")
    if warnings is not None:
        warnings.showwarning = _log_warning if capture else warnings._show


def _is_distalgo_module(name: str) -> bool:
    module = _find_module(name)
    return module is not None and not (_module_path(module) or ".py").endswith(".py")


def _log_output(message: tuple, separator: str, level: int) -> None:
    logger = getLogger(_process_logger_name())
    if logger.isEnabledFor(level):
        logger._log(level, separator.join([str(part) for part in message]), (), extra={"daPid": _self_id()})


def getLogger(name: str | None = None) -> Logger:
    if not name or name == "root":
        return root
    return Logger.manager.getLogger(name)


def getLoggerClass() -> type:
    return _logger_class


def _checked_class(klass: type) -> type:
    if not issubclass(klass, Logger):
        raise TypeError("logger not derived from logging.Logger: " + klass.__name__)
    return klass


def setLoggerClass(klass: type) -> None:
    global _logger_class
    _logger_class = _checked_class(klass)


def getLogRecordFactory() -> "Callable":
    return _record_factory


def setLogRecordFactory(factory: "Callable") -> None:
    global _record_factory
    _record_factory = factory


def disable(level: int | str = CRITICAL) -> None:
    global _disabled_up_to
    _disabled_up_to = _check_level(level)


def basicConfig(
    *,
    filename: object = None,
    filemode: str = "a",
    stream: object = None,
    handlers: "Iterable | None" = None,
    format: str | None = None,
    datefmt: str | None = None,
    style: str = "%",
    level: int | str | None = None,
    force: bool = False,
    encoding: str | None = None,
    errors: str | None = "backslashreplace",
    **unknown: object,
) -> None:
    if root.handlers and not force:
        return
    if unknown:
        raise ValueError("Unrecognised argument(s): " + ", ".join(unknown))
    if handlers is not None and (filename or stream):
        raise ValueError("'stream' or 'filename' should not be specified together with 'handlers'")
    if filename and stream:
        raise ValueError("'stream' and 'filename' should not be specified together")
    usual = {"{": "{levelname}:{name}:{message}", "$": "${levelname}:${name}:${message}"}.get(style, BASIC_FORMAT)
    # Opening the file may empty it, so the other arguments are checked first.
    formatter = Formatter(usual if format is None else format, datefmt, style)
    level = None if level is None else _check_level(level)
    while root.handlers:
        root.handlers.pop().close()
    if handlers is None:
        errors = None if "b" in filemode else errors
        handlers = [FileHandler(filename, filemode, encoding, errors=errors) if filename else StreamHandler(stream)]
    for handler in handlers:
        handler.formatter = handler.formatter or formatter
        root.addHandler(handler)
    if level is not None:
        root.setLevel(level)


def _on_root(method: str) -> "Callable":
    def call(*args: object, **options: object) -> None:
        if not root.handlers:
            basicConfig()
        getattr(root, method)(*args, **options)

    return call


debug, info, warning, error = _on_root("debug"), _on_root("info"), _on_root("warning"), _on_root("error")
exception, critical, log = _on_root("exception"), _on_root("critical"), _on_root("log")
warn, fatal = _on_root("warn"), critical


def shutdown(handlerList: list | None = None) -> None:
    """`handlerList` holds weak references. Without it, the handlers of all loggers are closed."""
    loggers = root, *Logger.manager.loggerDict.values()
    attached = [handler for logger in loggers for handler in logger.handlers]
    for handler in reversed(attached if handlerList is None else [reference() for reference in handlerList]):
        try:
            try:
                handler.acquire()
                handler.flush()
                handler.close()
            finally:
                handler.release()
        except (OSError, ValueError):
            # Its stream may have been closed already.
            pass
        except BaseException:
            if raiseExceptions:
                raise
