"""Clocks, sleep and the calendar."""

if TYPE_CHECKING:
    from _natives.builtins import _find_module, _never_bind
    from _natives.time import (
        _break_down, _format, _parse, _set_zone, mktime, monotonic, monotonic_ns, process_time_ns, thread_time_ns,
        time_ns,
    )  # fmt: skip

perf_counter = monotonic
perf_counter_ns = monotonic_ns

_FIELDS = ("tm_year", "tm_mon", "tm_mday", "tm_hour", "tm_min", "tm_sec", "tm_wday", "tm_yday", "tm_isdst")


def process_time() -> float:
    return process_time_ns() / 1e9


def thread_time() -> float:
    return thread_time_ns() / 1e9


CLOCK_REALTIME, CLOCK_MONOTONIC, CLOCK_PROCESS_CPUTIME_ID, CLOCK_THREAD_CPUTIME_ID = range(4)


def clock_gettime_ns(clock: int) -> int:
    if not CLOCK_REALTIME <= clock <= CLOCK_THREAD_CPUTIME_ID:
        raise OSError(22, "Invalid argument")
    return (time_ns, monotonic_ns, process_time_ns, thread_time_ns)[clock]()


def clock_getres(clock: int) -> float:
    clock_gettime_ns(clock)
    return get_clock_info.resolution


def clock_gettime(clock: int) -> float:
    return clock_gettime_ns(clock) / 1e9


class get_clock_info:
    implementation = "davm"
    resolution = 1e-09

    def __init__(self, name: str) -> None:
        if name not in ("time", "monotonic", "perf_counter", "process_time", "thread_time"):
            raise ValueError("unknown clock")
        self.adjustable, self.monotonic = name == "time", name != "time"


# What it was on Unix until Python 3.8 removed it.
clock = process_time


class struct_time(tuple):
    tm_zone = tm_gmtoff = None

    def __new__(cls, items: object, extras: dict | None = None) -> tuple:
        items = tuple(items)
        if len(items) < 9:
            raise TypeError(f"time.struct_time() takes an at least 9-sequence ({len(items)}-sequence given)")
        if len(items) > 11:
            raise TypeError(f"time.struct_time() takes an at most 11-sequence ({len(items)}-sequence given)")
        moment = tuple.__new__(cls, items[:9])
        for name, item in (*(extras or {}).items(), *zip((*_FIELDS, "tm_zone", "tm_gmtoff"), items)):
            setattr(moment, name, item)
        return moment

    def __repr__(self) -> str:
        return f"time.struct_time({', '.join([f'{name}={item!r}' for name, item in zip(_FIELDS, self)])})"


def gmtime(seconds: object = None) -> struct_time:
    return struct_time(_break_down(seconds, False))


def localtime(seconds: object = None) -> struct_time:
    return struct_time(_break_down(seconds, True))


def strftime(format: str, moment: object = None) -> str:
    return _format(format, localtime() if moment is None else moment)


def _parsed(string: str, format: str) -> tuple:
    """The items of a `struct_time`, but with its offset in microseconds, and then the microsecond."""
    for number, text in enumerate((string, format)):
        if not isinstance(text, str):
            raise TypeError(f"strptime() argument {number} must be str, not {type(text)}")
    return _parse(string, format, __getattr__("tzname") if "%Z" in format else ())


def strptime(string: str, format: str = "%a %b %d %H:%M:%S %Y") -> struct_time:
    *items, offset, _ = _parsed(string, format)
    return struct_time((*items, offset and int(offset / 1_000_000)))


def asctime(moment: object = None) -> str:
    moment = localtime() if moment is None else moment
    return f"{_format('%a %b %e %H:%M:%S', moment)} {moment[0]}"


def ctime(seconds: object = None) -> str:
    return asctime(localtime(seconds))


def tzset() -> None:
    os = _find_module("os")
    if os is not None:
        _set_zone(os.getenv("TZ", ":/etc/localtime"))


def __getattr__(name: str) -> object:
    """Describes the time zone only on request, because that reads files."""
    if name not in ("timezone", "altzone", "daylight", "tzname"):
        raise AttributeError(f"module 'time' has no attribute '{name}'")
    year = gmtime().tm_year
    halves = [localtime(mktime((year, month, 1, 0, 0, 0, 0, 0, -1))) for month in (1, 7)]
    winter, summer = sorted(halves, key=lambda moment: moment.tm_gmtoff)
    return {
        "timezone": -winter.tm_gmtoff,
        "altzone": -summer.tm_gmtoff,
        "daylight": int(winter.tm_gmtoff != summer.tm_gmtoff),
        "tzname": (winter.tm_zone, summer.tm_zone),
    }[name]


_never_bind(asctime, clock_gettime, ctime, gmtime, localtime, process_time, strftime, strptime, thread_time)
