"""Levels, records, and their text."""

import time

NOTSET, DEBUG, INFO, WARNING, ERROR, CRITICAL = 0, 10, 20, 30, 40, 50
WARN, FATAL = WARNING, CRITICAL
BASIC_FORMAT = "%(levelname)s:%(name)s:%(message)s"

# A tuple, so that it is not copied into every new process. A level goes by the first of its names.
_levels = (
    ("CRITICAL", 50), ("FATAL", 50), ("ERROR", 40), ("WARNING", 30), ("WARN", 30), ("INFO", 20), ("DEBUG", 10),
    ("NOTSET", 0), ("OUTPUT", 21), ("USRERR", 22), ("USRDBG", 11),
)  # fmt: skip


def addLevelName(level: int, levelName: str) -> None:
    global _levels
    _levels = ((levelName, level), *_levels)


def getLevelName(level: int | str) -> str | int:
    for name, number in _levels:
        if level == number or level == name:
            return name if level == number else number
    return f"Level {level}"


def getLevelNamesMapping() -> dict[str, int]:
    return dict(reversed(_levels))


def _check_level(level: int | str) -> int:
    if not isinstance(level, (int, str)):
        raise TypeError(f"Level not an integer or a valid string: {level!r}")
    number = level if isinstance(level, int) else getLevelName(level)
    if isinstance(number, str):
        raise ValueError(f"Unknown level: {level!r}")
    return number


class LogRecord:
    def __init__(
        self,
        name: str,
        level: int,
        pathname: str,
        lineno: int,
        msg: object,
        args: tuple,
        exc_info: object,
        func: str | None = None,
        sinfo: str | None = None,
        **ignored: object,
    ) -> None:
        if args and len(args) == 1 and isinstance(args[0], dict) and args[0]:
            args = args[0]
        self.name, self.msg, self.args, self.levelname, self.levelno = name, msg, args, getLevelName(level), level
        self.pathname, self.filename = pathname, str(pathname).rpartition("/")[2]
        self.module = self.filename.rpartition(".")[0] or self.filename
        self.exc_info, self.exc_text, self.stack_info, self.lineno, self.funcName = exc_info, None, sinfo, lineno, func
        self.created = time.time()
        self.msecs, self.relativeCreated = float(int(self.created % 1 * 1000)), time.monotonic() * 1000
        threading, process = _find_module("threading"), _self_id()
        self.thread = 1 if threading is None else threading.get_ident()
        self.threadName = "MainThread" if threading is None else threading.current_thread().name
        self.processName = "MainProcess" if process == _da_nodeof(process) else str(process)
        self.process = _find_module("logging")._getpid()

    def getMessage(self) -> str:
        return str(self.msg) % self.args if self.args else str(self.msg)

    def __repr__(self) -> str:
        return f'<LogRecord: {self.name}, {self.levelno}, {self.pathname}, {self.lineno}, "{self.msg}">'


def makeLogRecord(dict: dict) -> LogRecord:
    record = LogRecord(None, None, "", 0, "", (), None)
    record.__dict__.update(dict)
    return record


def _substitute(template: str, values: dict) -> str:
    """Replaces each `$name` and `${name}`."""
    parts = []
    while "$" in template:
        before, _, template = template.partition("$")
        if template[:1] == "$":
            value, template = "$", template[1:]
        elif template[:1] == "{":
            name, _, template = template[1:].partition("}")
            value = values[name]
        else:
            end = next((at for at, it in enumerate(template) if not it.isalnum() and it != "_"), len(template))
            value, template = values[template[:end]], template[end:]
        parts += before, str(value)
    return "".join(parts) + template


class PercentStyle:
    """Programs that colour their logs change `_style._fmt` of a formatter."""

    default_format = "%(message)s"

    def __init__(self, fmt: str | None, *, defaults: dict | None = None) -> None:
        self._fmt, self._defaults = fmt or self.default_format, defaults

    def _fill(self, values: dict) -> str:
        return self._fmt % values

    def format(self, record: LogRecord) -> str:
        try:
            return self._fill(self._defaults | record.__dict__ if self._defaults else record.__dict__)
        except KeyError as missing:
            raise ValueError(f"Formatting field not found in record: {missing}") from None


class StrFormatStyle(PercentStyle):
    default_format = "{message}"

    def _fill(self, values: dict) -> str:
        return self._fmt.format(**values)


class StringTemplateStyle(PercentStyle):
    default_format = "${message}"

    def _fill(self, values: dict) -> str:
        return _substitute(self._fmt, values)


class Formatter:
    converter = staticmethod(time.localtime)
    default_time_format = "%Y-%m-%d %H:%M:%S"
    default_msec_format = "%s,%03d"
    # For a subclass whose `__init__` leaves this one out.
    _style = datefmt = None

    def __init__(
        self,
        fmt: str | None = None,
        datefmt: str | None = None,
        style: str = "%",
        validate: bool = True,
        *,
        defaults: dict | None = None,
    ) -> None:
        if style not in ("%", "{", "$"):
            raise ValueError("Style must be one of: %,{,$")
        self._style = {"%": PercentStyle, "{": StrFormatStyle, "$": StringTemplateStyle}[style](fmt, defaults=defaults)
        self._fmt, self.datefmt = self._style._fmt, datefmt
        if validate and style == "%" and "%(" not in self._fmt:
            raise ValueError(f"Invalid format '{self._fmt}' for '%' style")

    def usesTime(self) -> bool:
        return self._style is not None and "asctime" in self._style._fmt

    def formatTime(self, record: LogRecord, datefmt: str | None = None) -> str:
        converter = self.converter
        # In CPython the functions of `time` are not bound when a class holds them.
        if getattr(converter, "__func__", None) in (time.gmtime, time.localtime):
            converter = converter.__func__
        text = time.strftime(datefmt or self.default_time_format, converter(record.created))
        return text if datefmt or not self.default_msec_format else self.default_msec_format % (text, record.msecs)

    def formatException(self, ei: tuple) -> str:
        return "NoneType: None" if ei[1] is None else _format_exception(ei[1]).removesuffix("\n")

    def formatStack(self, stack_info: str) -> str:
        return stack_info

    def formatMessage(self, record: LogRecord) -> str:
        return record.message if self._style is None else self._style.format(record)

    def format(self, record: LogRecord) -> str:
        record.message = record.getMessage()
        if self.usesTime():
            record.asctime = self.formatTime(record, self.datefmt)
        text = self.formatMessage(record)
        if record.exc_info and not record.exc_text:
            record.exc_text = self.formatException(record.exc_info)
        for more in (record.exc_text, record.stack_info and self.formatStack(record.stack_info)):
            if more:
                text = text.removesuffix("\n") + "\n" + more
        return text


class BufferingFormatter:
    def __init__(self, linefmt: Formatter | None = None) -> None:
        self.linefmt = linefmt or Formatter()

    def formatHeader(self, records: list) -> str:
        return ""

    formatFooter = formatHeader

    def format(self, records: list) -> str:
        lines = "".join([self.linefmt.format(record) for record in records])
        return self.formatHeader(records) + lines + self.formatFooter(records) if records else ""
