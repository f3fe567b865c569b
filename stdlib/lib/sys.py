"""The interpreter's parameters and the standard streams."""

if TYPE_CHECKING:
    from typing import Any
    from _natives.builtins import _call_steps, _format_exception, _module_has_run, _module_path, _storage
    from _natives.sys import (
        _arguments, _executable, _flush, _is_terminal, _linked_modules, _platform, _program_folder, _read, _write,
        exception,
    )  # fmt: skip
    from builtins.imports import _sys
    from builtins.introspection import _Frame
    from builtins.lines import _Lines

__all__ = (
    "argv", "byteorder", "exc_info", "executable", "exit", "float_info", "getrecursionlimit", "getsizeof", "intern",
    "maxsize", "modules", "path", "platform", "setrecursionlimit", "stderr", "stdin", "stdout", "version",
    "version_info",
)  # fmt: skip

argv = _arguments()
maxsize = 2**63 - 1
maxunicode = 0x10FFFF
byteorder = "little"
platform = _platform()
version = "3.11.0 (davm)"
hexversion = 0x030B00F0
float_repr_style = "short"
abiflags = ""
dont_write_bytecode = False
# Generated from bytecode/src/library/numbers.rs.
_max_str_digits = 4300
# End of the generated block.
_switch_interval = 0.005


class _Record(tuple):
    """A tuple whose items also have names."""

    def __new__(cls, *args: object, **keywords: object) -> None:
        raise TypeError("cannot create instances of the records of sys")

    def __reduce__(self) -> tuple:
        return tuple, (tuple(self),)

    def __repr__(self) -> str:
        return self._text


def _record(title: str, /, **fields: object) -> _Record:
    record = tuple.__new__(_Record, fields.values())
    record.__dict__.update(fields)
    record._text = f"sys.{title}({', '.join([f'{name}={value!r}' for name, value in fields.items()])})"
    return record


class _Stream(_Lines):
    encoding = "utf-8"
    errors = "strict"
    closed = False

    def __init__(self, descriptor: int, is_text: bool = True) -> None:
        self._descriptor, self._is_text = descriptor, is_text

    @property
    def name(self) -> str:
        return ("<stdin>", "<stdout>", "<stderr>")[self._descriptor]

    @property
    def buffer(self) -> object:
        return _Stream(self._descriptor, False)

    def write(self, data: object) -> int:
        if not self._descriptor:
            raise OSError("not writable")
        if self._is_text and not isinstance(data, str):
            raise TypeError(f"write() argument must be str, not {type(data).__name__}")
        return _write(self._descriptor, data, self._is_text)

    def flush(self) -> None:
        _flush()

    close = flush

    def reconfigure(self, **options: object) -> None:
        """Accepts any options: the stream is always UTF-8, and the runtime decides when to write it out."""

    def _take(self, size: object, stops_at_line: bool) -> object:
        if self._descriptor:
            raise OSError("not readable")
        return _read(-1 if size is None else size, stops_at_line, self._is_text)

    @property
    def mode(self) -> str:
        return ("w" if self._descriptor else "r") + ("" if self._is_text else "b")

    def readable(self) -> bool:
        return not self._descriptor

    def writable(self) -> bool:
        return bool(self._descriptor)

    def seekable(self) -> bool:
        return False

    def __repr__(self) -> str:
        return f"<_io.TextIOWrapper name={self.name!r} mode={self.mode!r} encoding='utf-8'>"

    def fileno(self) -> int:
        return self._descriptor

    def isatty(self) -> bool:
        return _is_terminal(self._descriptor)


def __getattr__(name: str) -> object:
    """Makes the mutable variables on first use, because each one is copied into every new process."""
    sys, streams = _linked_modules()["sys"], ("stdin", "stdout", "stderr")
    if name in streams:
        value = getattr(sys, f"__{name}__")
    elif name[2:-2] in streams:
        value = _Stream(streams.index(name[2:-2]))
    elif name == "path":
        value = [_program_folder()]
    elif name == "modules":
        value = {key: module for key, module in _linked_modules().items() if _module_has_run(module)}
    elif name == "executable":
        value = _executable()
    elif name == "version_info":
        value = _record(name, major=3, minor=11, micro=0, releaselevel="final", serial=0)
    elif name == "implementation":
        value = _record(name, name="davm", version=sys.version_info, hexversion=hexversion, cache_tag=None)
    elif name == "int_info":
        value = _record(
            name, bits_per_digit=30, sizeof_digit=4, default_max_str_digits=4300, str_digits_check_threshold=640
        )
    elif name == "hash_info":
        value = _record(name, width=64, modulus=2**61 - 1, inf=314159, nan=0, imag=1000003)
    elif name == "orig_argv":
        value = [sys.executable, "run", *_arguments()]
    elif name == "builtin_module_names":
        value = tuple(sorted([key for key, module in _linked_modules().items() if _module_path(module) is None]))
    elif name in ("prefix", "base_prefix", "exec_prefix", "base_exec_prefix"):
        value = sys.executable.rsplit("/", 2)[0]
    elif name == "warnoptions":
        value = []
    elif name == "flags":
        unset = (
            "debug inspect interactive optimize dont_write_bytecode no_user_site no_site ignore_environment verbose "
            "bytes_warning quiet hash_randomization isolated"
        )
        others = dict(dev_mode=False, utf8_mode=1, warn_default_encoding=0, safe_path=False, int_max_str_digits=-1)
        value = _record(name, **dict.fromkeys(unset.split(), 0), **others)
    elif name == "float_info":
        value = _record(
            name,
            max=1.7976931348623157e308, max_exp=1024, max_10_exp=308, min=2.2250738585072014e-308, min_exp=-1021,
            min_10_exp=-307, dig=15, mant_dig=53, epsilon=2.0**-52, radix=2, rounds=1,
        )  # fmt: skip
    else:
        raise AttributeError(f"module 'sys' has no attribute '{name}'")
    setattr(sys, name, value)
    return value


def exit(code: object = None) -> None:
    raise SystemExit() if code is None else SystemExit(code)


def exc_info() -> tuple:
    handled = exception()
    return (None, None, None) if handled is None else (type(handled), handled, handled.__traceback__)


def _getframe(depth: int = 0, /) -> object:
    steps = _call_steps()
    if depth >= len(steps):
        raise ValueError("call stack is not deep enough")
    return _Frame(steps[: len(steps) - max(depth, 0)])


def excepthook(kind: type, value: BaseException, traceback: Any, /) -> None:
    if isinstance(value, BaseException):
        text = _format_exception(value if value.__traceback__ else value.with_traceback(traceback), True)
    else:
        text = f"TypeError: print_exception(): Exception expected for value, {type(value).__name__} found\n"
    _sys.stderr.write(text)


def displayhook(value: object, /) -> None:
    if value is not None:
        _sys.stdout.write(repr(value) + "\n")
        __builtins__._ = value  # type: ignore[attr-defined]


__excepthook__, __displayhook__ = excepthook, displayhook


def gettrace() -> None:
    """davm cannot trace or profile, so there never is such a function."""


getprofile = gettrace


def is_finalizing() -> bool:
    return False


def getswitchinterval() -> float:
    return _switch_interval


def setswitchinterval(interval: float) -> None:
    """Only stores the value: threads switch when their fuel is spent, and not by the clock."""
    global _switch_interval
    if interval <= 0:
        raise ValueError("switch interval must be strictly positive")
    _switch_interval = interval


def get_int_max_str_digits() -> int:
    return _max_str_digits


def set_int_max_str_digits(maxdigits: int) -> None:
    global _max_str_digits
    if maxdigits != 0 and maxdigits < 640:
        raise ValueError("maxdigits must be 0 or larger than 640")
    _max_str_digits = maxdigits


def intern(text: str) -> str:
    if type(text) is not str:
        raise TypeError(f"intern() argument must be str, not {type(text).__name__}")
    return _storage().setdefault("interned strings", {}).setdefault(text, text)


def getdefaultencoding() -> str:
    return "utf-8"


getfilesystemencoding = getdefaultencoding
