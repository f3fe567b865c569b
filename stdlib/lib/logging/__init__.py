"""Loggers, and the functions that use the root logger.

As under pyDistAlgo, the logger that is named after a DistAlgo module writes to davm's own log and does not propagate,
and `output` goes through its child for the running process class.
"""

import sys
from logging._handlers import FileHandler, Filter, Filterer, Handler, NullHandler, StreamHandler  # noqa: F401
from logging._handlers import _LastResort, _RuntimeLog
from logging._records import BASIC_FORMAT, CRITICAL, DEBUG, ERROR, FATAL, INFO, NOTSET, WARN, WARNING  # noqa: F401
from logging._records import BufferingFormatter, PercentStyle, StrFormatStyle, StringTemplateStyle  # noqa: F401
from logging._records import Formatter, LogRecord, _check_level, getLevelName
from logging._records import addLevelName, getLevelNamesMapping, makeLogRecord  # noqa: F401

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

    warn, fatal = warning, critical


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
            raise TypeError("level must be an integer")
        if self.isEnabledFor(level):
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
        for handler in self._reachable_handlers() or filter(None, [lastResort]):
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

    def __getattr__(self, name: str) -> object:
        if name not in ("name", "isEnabledFor", "setLevel", "getEffectiveLevel", "hasHandlers"):
            raise AttributeError(f"'{type(self).__name__}' object has no attribute '{name}'")
        return getattr(self.logger, name)


class Manager:
    disable = property(lambda self: _disabled_up_to)

    def __init__(self) -> None:
        self.loggerDict = {}


root = Logger.root = RootLogger(WARNING)
Logger.manager = Manager()
_logger_class = Logger


def __getattr__(name: str) -> dict:
    """Programs read these two private tables of CPython's."""
    if name == "_nameToLevel":
        return getLevelNamesMapping()
    if name == "_levelToName":
        return {level: getLevelName(level) for level in getLevelNamesMapping().values()}
    raise AttributeError(f"module 'logging' has no attribute '{name}'")


def _log_warning(message: object, category: type, filename: str, lineno: int, file: object, line: str | None) -> None:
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
    if not isinstance(name, str):
        raise TypeError("A logger name must be a string")
    return Logger.manager.loggerDict.get(name) or _new_logger(name)


def _new_logger(name: str) -> Logger:
    loggers = Logger.manager.loggerDict
    logger, ancestor = _logger_class(name), name.rpartition(".")[0]
    while ancestor and ancestor not in loggers and not _is_distalgo_module(ancestor):
        ancestor = ancestor.rpartition(".")[0]
    logger.parent = getLogger(ancestor)
    for other in loggers.values():
        if other.parent is logger.parent and other.name.startswith(name + "."):
            other.parent = logger
    loggers[name] = logger
    if _is_distalgo_module(name):
        logger.level, logger.propagate, logger.handlers = DEBUG, False, [_RuntimeLog()]
        _find_module("builtins")._log_output = _log_output
    return logger


def getLoggerClass() -> type:
    return _logger_class


def setLoggerClass(klass: type) -> None:
    global _logger_class
    if not issubclass(klass, Logger):
        raise TypeError("logger not derived from logging.Logger: " + klass.__name__)
    _logger_class = klass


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
    while force and root.handlers:
        root.handlers.pop().close()
    if root.handlers:
        return
    if unknown:
        raise ValueError("Unrecognised argument(s): " + ", ".join(unknown))
    if handlers is not None and (filename or stream):
        raise ValueError("'stream' or 'filename' should not be specified together with 'handlers'")
    if filename and stream:
        raise ValueError("'stream' and 'filename' should not be specified together")
    if handlers is None:
        handlers = [FileHandler(filename, filemode, encoding, errors=errors) if filename else StreamHandler(stream)]
    usual = {"{": "{levelname}:{name}:{message}", "$": "${levelname}:${name}:${message}"}.get(style, BASIC_FORMAT)
    formatter = Formatter(usual if format is None else format, datefmt, style)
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
warn, fatal = warning, critical


def shutdown() -> None:
    for logger in [root, *Logger.manager.loggerDict.values()]:
        for handler in logger.handlers:
            handler.flush()
            handler.close()
