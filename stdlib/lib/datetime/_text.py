"""Dates and times to text and back."""

import time
from datetime._calendar import date_of, iso_ordinal, ordinal_of
from datetime._durations import _offset_text, timedelta, timezone

_MONTHS = tuple("january february march april may june july august september october november december".split())
_WEEKDAYS = tuple("monday tuesday wednesday thursday friday saturday sunday".split())
# Each directive that reads a number, with its least and greatest.
_NUMBERS = (
    ("Y", 0, 9999), ("y", 0, 99), ("m", 1, 12), ("d", 1, 31), ("j", 1, 366), ("H", 0, 23), ("I", 1, 12), ("M", 0, 59),
    ("S", 0, 61), ("w", 0, 6), ("u", 1, 7), ("f", 0, 999999), ("U", 0, 53), ("W", 0, 53), ("V", 1, 53),
    ("G", 0, 9999),
)  # fmt: skip
_SHORTHANDS = (("%c", "%a %b %d %H:%M:%S %Y"), ("%x", "%m/%d/%y"), ("%X", "%H:%M:%S"))


def render(format: str, moment: tuple, microsecond: int, offset: timedelta | None, zone_name: str | None) -> str:
    own = (("%f", f"{microsecond:06}"), ("%z", _offset_text(offset, "")), ("%Z", (zone_name or "").replace("%", "%%")))
    pieces = format.split("%%")
    for directive, text in own:
        pieces = [piece.replace(directive, text) for piece in pieces]
    return time.strftime("%%".join(pieces), moment)


def _digits(text: str, most: int) -> str:
    return text[: min(len(text) - len(text.lstrip("0123456789")), most)]


def _clock_parts(text: str) -> list[int]:
    """Reads `HH[:MM[:SS[.ffffff]]]`, where the colons may be left out."""
    whole, point, fraction = text.replace(",", ".").partition(".")
    pairs = whole.split(":") if ":" in whole else [whole[at : at + 2] for at in range(0, len(whole), 2)]
    if (
        not 1 <= len(pairs) <= 3
        or not all(len(pair) == 2 and pair.isdigit() for pair in pairs)
        or point
        and not fraction
    ):
        raise ValueError
    return [*map(int, pairs), 0, 0][:3] + [int(fraction[:6].ljust(6, "0"))]


def _zone(text: str) -> timezone:
    hours, minutes, seconds, microseconds = _clock_parts("00" if text == "Z" else text[1:])
    offset = timedelta(0, seconds, microseconds, 0, minutes, hours)
    return timezone(-offset if text[0] == "-" else offset) if offset else timezone.utc


def parse_iso_date(text: str, whole: str) -> tuple[int, int, int]:
    year, is_week, week = text.replace("-", "").partition("W")
    if is_week and len(year) == 4 and len(week) in (2, 3) and (year + week).isdigit():
        return date_of(iso_ordinal(int(year), int(week[:2]), int(week[2:] or 1)))
    digits = text[:4] + text[5:7] + text[8:] if text[4:8:3] == "--" else text
    if len(digits) != 8 or not digits.isdigit():
        raise ValueError(f"Invalid isoformat string: {whole!r}")
    return int(digits[:4]), int(digits[4:6]), int(digits[6:])


def parse_iso_time(text: str, whole: str) -> tuple:
    zone = text.lstrip("0123456789:.,")
    try:
        if zone[:1] not in ("", "+", "-") and zone != "Z":
            raise ValueError
        return *_clock_parts(text.removesuffix(zone)), _zone(zone) if zone else None
    except ValueError:
        raise ValueError(f"Invalid isoformat string: {whole!r}") from None


def _read_directive(letter: str, text: str) -> tuple[object, int] | None:
    """The value at the start of the text and its length, which is zero if there is none. `None` for no directive."""
    for known, least, greatest in _NUMBERS:
        if letter == known:
            digits = _digits(text, len(str(greatest)))
            digits = digits[:-1] if digits and int(digits) > greatest else digits
            if not digits or int(digits) < least or letter in "Yy" and len(digits) < len(str(greatest)):
                return None, 0
            return int(digits.ljust(6, "0") if letter == "f" else digits), len(digits)
    if letter == "z":
        zone = "Z" if text[:1] == "Z" else text.removesuffix(text[1:].lstrip("0123456789:."))
        return (_zone(zone), len(zone)) if zone == "Z" or zone[:1] in ("+", "-") and len(zone) > 4 else (None, 0)
    if letter not in ("A", "a", "B", "b", "p", "Z", "%"):
        return None
    words = time.tzname + ("utc", "gmt") if letter == "Z" else {"p": ("am", "pm"), "%": "%"}.get(letter)
    for index, word in enumerate(words or (_MONTHS if letter in "Bb" else _WEEKDAYS)):
        word = word[:3] if letter in "ab" else word.lower()
        if text[: len(word)].lower() == word:
            return index, len(word)
    return None, 0


def _day_by_week(year: int, found: dict) -> tuple | None:
    weekday = found.get("a", found.get("A", (found.get("u", found.get("w", 0)) - 1) % 7))
    if not found.keys() & set("aAuw") or "j" in found:
        return None
    if "G" in found and "V" in found:
        return date_of(iso_ordinal(found["G"], found["V"], weekday + 1))
    if "U" not in found and "W" not in found:
        return None
    # Week 1 starts on the year's first Sunday, or for %W on its first Monday.
    new_year, lead = ordinal_of(year, 1, 1), "U" in found
    week_one = new_year + (1 - lead - new_year) % 7
    return date_of(week_one + 7 * (found.get("U", found.get("W")) - 1) + (weekday + lead) % 7)


def parse(text: str, format: str) -> tuple:
    """The arguments of the `datetime` that `strptime` gives."""
    if not isinstance(text, str):
        raise TypeError(f"strptime() argument 1 must be str, not {type(text).__name__}")
    found, rest, pattern = {}, text, format
    while pattern:
        pattern = dict(_SHORTHANDS).get(pattern[:2], pattern[:2]) + pattern[2:]
        if pattern[0] == "%":
            letter, pattern = pattern[1:2], pattern[2:]
            if (read := _read_directive(letter, rest)) is None:
                raise ValueError(f"'{letter}' is a bad directive in format '{format}'")
            found[letter], length = read
        elif pattern[0].isspace():
            pattern, length = pattern.lstrip(), len(rest) - len(rest.lstrip())
        else:
            pattern, length = pattern[1:], int(rest[:1].lower() == pattern[0].lower())
        if not length:
            raise ValueError(f"time data {text!r} does not match format {format!r}")
        rest = rest[length:]
    if rest:
        raise ValueError(f"unconverted data remains: {rest}")
    year = 1969 + (found["y"] - 69) % 100 if "y" in found else found.get("Y", 1900)
    day = year, found.get("m", found.get("b", found.get("B", 0)) + 1), found.get("d", 1)
    day = date_of(ordinal_of(year, 1, found["j"])) if "j" in found else day
    day = _day_by_week(year, found) or day
    hour = found["I"] % 12 + 12 * found.get("p", 0) if "I" in found else found.get("H", 0)
    return *day, hour, found.get("M", 0), found.get("S", 0), found.get("f", 0), found.get("z")
