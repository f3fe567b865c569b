"""The proleptic Gregorian calendar. Counting years from March puts the leap day last."""

if TYPE_CHECKING:
    from typing import Any

MAX_ORDINAL = 3652059

_MARCH_TO_JANUARY = 306


def ordinal_of(year: int, month: int, day: int) -> int:
    year, month = divmod(year * 12 + month - 3, 12)
    return year * 365 + year // 4 - year // 100 + year // 400 + (153 * month + 2) // 5 + day - _MARCH_TO_JANUARY


def date_of(ordinal: int) -> tuple[int, int, int]:
    century, rest = divmod(4 * (ordinal + _MARCH_TO_JANUARY) - 1, 146097)
    year, rest = divmod(rest | 3, 1461)
    month, rest = divmod(rest // 4 * 5 + 2, 153)
    return 100 * century + year + (month > 9), (month + 2) % 12 + 1, rest // 5 + 1


def iso_ordinal(year: int, week: int, weekday: int) -> int:
    year, week, weekday = _integer(year), _integer(week), _integer(weekday)
    if not 1 <= year <= 9999:
        raise ValueError(f"Year is out of range: {year}")
    fourth = ordinal_of(year, 1, 4)
    monday = fourth - (fourth - 1) % 7 + 7 * (week - 1)
    if date_of(monday + 3)[0] != year:
        raise ValueError(f"Invalid week: {week}")
    if not 1 <= weekday <= 7:
        raise ValueError(f"Invalid day: {weekday} (range is [1, 7])")
    return monday + weekday - 1


def _integer(value: Any) -> int:
    return value if type(value) is int else range(value).stop


def check_date(year: int, month: int, day: int) -> tuple[int, int, int]:
    year, month, day = _integer(year), _integer(month), _integer(day)
    if not 1 <= year <= 9999:
        raise ValueError(f"year {year} is out of range")
    if not 1 <= month <= 12:
        raise ValueError("month must be in 1..12")
    if day < 1 or day > 28 and ordinal_of(year, month, day) >= ordinal_of(year, month + 1, 1):
        raise ValueError("day is out of range for month")
    return year, month, day


def check_time(hour: int, minute: int, second: int, microsecond: int) -> tuple[int, int, int, int]:
    clock = _integer(hour), _integer(minute), _integer(second), _integer(microsecond)
    for value, name, most in zip(clock, ("hour", "minute", "second", "microsecond"), (23, 59, 59, 999999)):
        if not 0 <= value <= most:
            raise ValueError(f"{name} must be in 0..{most}")
    return clock
