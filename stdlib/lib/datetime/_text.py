"""Dates and times to text, and back from ISO 8601."""

import time
from datetime._calendar import date_of, iso_ordinal
from datetime._durations import _offset_text, timedelta, timezone

if TYPE_CHECKING:
    from typing import Any


def render(format: str, moment: tuple, clock: object = None) -> str:
    """`clock` is the `time` or `datetime`, if there is one. Its zone is asked only what the format needs."""
    if not isinstance(format, str):
        raise TypeError(f"strftime() argument 1 must be str, not {type(format).__name__}")
    pieces = format.split("%%")
    for directive in ("%f", "%z", "%Z"):
        if directive in format:
            pieces = [piece.replace(directive, _own_text(directive, clock)) for piece in pieces]
    return time.strftime("%%".join(pieces), moment)


def _own_text(directive: str, clock: Any) -> str:
    if directive == "%f":
        return f"{0 if clock is None else clock.microsecond:06}"
    if clock is None:
        return ""
    return _offset_text(clock.utcoffset(), "") if directive == "%z" else (clock.tzname() or "").replace("%", "%%")


def _number(digits: str, length: int) -> int:
    if len(digits) != length or not (digits.isascii() and digits.isdigit()):
        raise ValueError
    return int(digits)


def _clock_parts(text: str) -> list[int]:
    """Reads `HH[:MM[:SS[.ffffff]]]`, where the colons may be left out."""
    whole, point, fraction = text.replace(",", ".").partition(".")
    pairs = whole.split(":") if ":" in whole else [whole[at : at + 2] for at in range(0, len(whole), 2)]
    if not 1 <= len(pairs) <= 3:
        raise ValueError
    if point:
        _number(fraction, len(fraction))
    return [*[_number(pair, 2) for pair in pairs], 0, 0][:3] + [int(fraction[:6].ljust(6, "0"))]


def _clock_and_zone(text: str) -> tuple:
    zone = text.lstrip("0123456789:.,")
    clock = _clock_parts(text.removesuffix(zone))
    if zone in ("", "Z"):
        return *clock, timezone.utc if zone else None  # type: ignore[attr-defined]
    if zone[0] not in "+-":
        raise ValueError
    hours, minutes, seconds, microseconds = _clock_parts(zone[1:])
    offset = timedelta(0, seconds, microseconds, 0, minutes, hours)
    return *clock, timezone(-offset if zone[0] == "-" else offset)


def _date_length(text: str) -> int:
    """Any character can follow the date, so whether a weekday follows a week's number must be guessed."""
    if text[4:5] == "-":
        has_weekday = text[8:9] == "-" and not text[10:11].isdigit()
        return 8 if text[5:6] == "W" and not has_weekday else 10
    if text[4:5] != "W":
        return 8
    digits = len(text[7:]) - len(text[7:].lstrip("0123456789"))
    return 7 + digits if digits < 2 else 8 - digits % 2


def _date_parts(text: str) -> tuple[int, int, int]:
    dash = "-" if text[4:5] == "-" else ""
    year, rest = _number(text[:4], 4), text[4:].removeprefix(dash)
    is_week, rest = rest[:1] == "W", rest.removeprefix("W")
    middle, rest = _number(rest[:2], 2), rest[2:]
    if not rest.startswith(dash) and (rest or not is_week):
        raise ValueError
    if is_week:
        return date_of(iso_ordinal(year, middle, _number(rest[len(dash) :], 1) if rest else 1))
    return year, middle, _number(rest[len(dash) :], 2)


def parse_iso(text: str, has_date: bool, has_clock: bool) -> tuple:
    """The arguments of the class."""
    if not isinstance(text, str):
        raise TypeError("fromisoformat: argument must be str")
    try:
        if not (has_date and has_clock):
            return _date_parts(text) if has_date else _clock_and_zone(text.removeprefix("T"))
        length = _date_length(text)
        return *_date_parts(text[:length]), *(_clock_and_zone(text[length + 1 :]) if text[length:] else ())
    except ValueError:
        raise ValueError(f"Invalid isoformat string: {text!r}") from None
