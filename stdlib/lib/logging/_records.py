"""Levels, records, and their text."""

import time

if TYPE_CHECKING:
    from _natives.builtins import _da_nodeof, _find_module, _format_exception, _self_id

# Generated from bytecode/src/library/numbers.rs.
NOTSET = 0
DEBUG = 10
INFO = 20
WARNING = 30
ERROR = 40
CRITICAL = 50
_OUTPUT = 21
_USER_ERROR = 22
_USER_DEBUG = 11
# End of the generated block.
WARN, FATAL = WARNING, CRITICAL
BASIC_FORMAT = "%(levelname)s:%(name)s:%(message)s"

# A level goes by the last of its names.
_FIRST_LEVELS = (
    ("FATAL", FATAL), ("CRITICAL", CRITICAL), ("ERROR", ERROR), ("WARN", WARN), ("WARNING", WARNING), ("INFO", INFO),
    ("DEBUG", DEBUG), ("NOTSET", NOTSET), ("OUTPUT", _OUTPUT), ("USRERR", _USER_ERROR), ("USRDBG", _USER_DEBUG),
)  # fmt: skip
# Made when a program adds a level or reads them, because they are then copied into every new process.
_tables = None


def _level_tables() -> tuple[dict, dict]:
    """The levels by name, and the names by level."""
    global _tables
    _tables = _tables or (dict(_FIRST_LEVELS), {level: name for name, level in _FIRST_LEVELS})
    return _tables


def addLevelName(level: int, levelName: str) -> None:
    levels, names = _level_tables()
    levels[levelName], names[level] = level, levelName


def getLevelName(level: int | str) -> str | int:
    if _tables is not None:
        return _tables[1].get(level, _tables[0].get(level, f"Level {level}"))
    for name, number in reversed(_FIRST_LEVELS):
        if level == number or level == name:
            return name if level == number else number
    return f"Level {level}"


def getLevelNamesMapping() -> dict[str, int]:
    return dict(_FIRST_LEVELS if _tables is None else _tables[0])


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
        if args and len(args) == 1 and hasattr(args[0], "items") and hasattr(args[0], "keys") and args[0]:
            args = args[0]
        self.name, self.msg, self.args, self.levelname, self.levelno = name, msg, args, getLevelName(level), level
        self.pathname, self.filename = pathname, str(pathname).rpartition("/")[2]
        self.module = self.filename.rpartition(".")[0] or self.filename
        self.exc_info, self.exc_text, self.stack_info, self.lineno, self.funcName = exc_info, None, sinfo, lineno, func
        self.created = time.time()
        self.msecs, self.relativeCreated = float(int(self.created % 1 * 1000)), time.monotonic() * 1000
        logging, threading, process = _find_module("logging"), _find_module("threading"), _self_id()
        self.thread = self.threadName = self.processName = self.process = None
        if logging.logThreads:
            self.thread = 1 if threading is None else threading.get_ident()
            self.threadName = "MainThread" if threading is None else threading.current_thread().name
        if logging.logMultiprocessing:
            self.processName = "MainProcess" if process == _da_nodeof(process) else str(process)
        if logging.logProcesses:
            self.process = logging._getpid()

    def getMessage(self) -> str:
        return str(self.msg) % self.args if self.args else str(self.msg)

    def __repr__(self) -> str:
        return f'<LogRecord: {self.name}, {self.levelno}, {self.pathname}, {self.lineno}, "{self.msg}">'


def makeLogRecord(dict: dict) -> LogRecord:
    record = _find_module("logging").getLogRecordFactory()(None, None, "", 0, "", (), None)
    record.__dict__.update(dict)
    return record


def _pieces(template: str) -> list[str]:
    """The text and the names of a template with `$name` and `${name}`, in turn."""
    pieces = [""]
    while "$" in template:
        before, _, template = template.partition("$")
        pieces[-1] += before
        if template[:1] == "$":
            pieces[-1], template = pieces[-1] + "$", template[1:]
            continue
        if template[:1] == "{" and "}" in template:
            name, _, template = template[1:].partition("}")
        else:
            end = next((at for at, it in enumerate(template) if not it.isalnum() and it != "_"), len(template))
            name, template = template[:end], template[end:]
        if not name.isidentifier():
            raise ValueError("invalid format: bare '$' not allowed")
        pieces += name, ""
    pieces[-1] += template
    return pieces


def _fields(template: str) -> list[str]:
    """What stands in each outermost pair of braces."""
    fields, depth, start, at = [], 0, 0, 0
    while at < len(template):
        character = template[at]
        if not depth and template[at : at + 2] in ("{{", "}}"):
            at += 1
        elif character == "{":
            depth, start = depth + 1, start if depth else at + 1
        elif character == "}" and (depth := depth - 1) <= 0:
            if depth:
                raise ValueError("invalid format: Single '}' encountered in format string")
            fields.append(template[start:at])
        at += 1
    if depth:
        raise ValueError("invalid format: expected '}' before end of string")
    return fields


class PercentStyle:
    """Programs that colour their logs change `_style._fmt` of a formatter."""

    default_format = "%(message)s"

    def __init__(self, fmt: str | None, *, defaults: dict | None = None) -> None:
        self._fmt, self._defaults = fmt or self.default_format, defaults

    def usesTime(self) -> bool:
        return "asctime" in self._fmt

    def validate(self) -> None:
        for field in self._fmt.split("%(")[1:]:
            name, is_closed, rest = field.partition(")")
            conversion = rest.lstrip("#0+ -").lstrip("0123456789.*")[:1].lower()
            if is_closed and name.replace("_", "a").isalnum() and conversion and conversion in "diouxefgcrsa%":
                return
        raise ValueError(f"Invalid format '{self._fmt}' for '%' style")

    def _fill(self, values: dict) -> str:
        return self._fmt % values

    def format(self, record: LogRecord) -> str:
        try:
            return self._fill(self._defaults | record.__dict__ if self._defaults else record.__dict__)
        except KeyError as missing:
            raise ValueError(f"Formatting field not found in record: {missing}") from None


class StrFormatStyle(PercentStyle):
    default_format = "{message}"

    def validate(self) -> None:
        names = [field.partition(":")[0].partition("!")[0] for field in _fields(self._fmt)]
        if not any(names):
            raise ValueError("invalid format: no fields")
        for name in filter(None, names):
            if not name.partition("[")[0].replace("_", "a").replace(".", "a").isalnum():
                raise ValueError(f"invalid format: invalid field name/expression: {name!r}")

    def _fill(self, values: dict) -> str:
        return self._fmt.format(**values)


class StringTemplateStyle(PercentStyle):
    default_format = "${message}"

    def validate(self) -> None:
        if len(_pieces(self._fmt)) == 1:
            raise ValueError("invalid format: no fields")

    def _fill(self, values: dict) -> str:
        return "".join([str(values[piece]) if at % 2 else piece for at, piece in enumerate(_pieces(self._fmt))])


class Formatter:
    converter = time.localtime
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
        if validate:
            self._style.validate()

    def usesTime(self) -> bool:
        return self._style is not None and self._style.usesTime()

    def formatTime(self, record: LogRecord, datefmt: str | None = None) -> str:
        text = time.strftime(datefmt or self.default_time_format, self.converter(record.created))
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
