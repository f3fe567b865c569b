"""Dates and times. Each keeps its fields in private attributes, and compares by one number."""

import time as _clock
from datetime._calendar import MAX_ORDINAL, check_date, check_time, date_of, iso_ordinal, ordinal_of
from datetime._durations import _DAY, _SECOND, _Ordered, _offset_text, timedelta, timezone, tzinfo
from datetime._text import parse, parse_iso_date, parse_iso_time, render

__all__ = ("MAXYEAR", "MINYEAR", "UTC", "date", "datetime", "time", "timedelta", "timezone", "tzinfo")

MINYEAR, MAXYEAR = 1, 9999
UTC = timezone.utc

_EPOCH = ordinal_of(1970, 1, 1) * _DAY


def _part(field: str, index: int) -> property:
    return property(lambda self: getattr(self, field)[index])


def _replaced(old: tuple, new: tuple) -> list:
    return [previous if value is None else value for previous, value in zip(old, new)]


def _unpacked_date(state: bytes) -> tuple[int, int, int]:
    """A pickle holds the fields as bytes, with the fold as the top bit of the month, or for a `time` of the hour."""
    return int.from_bytes(state[:2], "big"), state[2] & 127, state[3]


def _unpacked_clock(state: bytes) -> tuple[int, int, int, int]:
    return state[0] & 127, state[1], state[2], int.from_bytes(state[3:], "big")


class _Formatted(_Ordered):
    def __str__(self) -> str:
        return self.isoformat()

    def __format__(self, spec: str) -> str:
        return self.strftime(spec) if spec else str(self)


@_lawful
class date(_Formatted):
    def __new__(cls, year: int, month: int | None = None, day: int | None = None) -> "date":
        self = object.__new__(cls)
        self._date = check_date(*_unpacked_date(year)) if type(year) is bytes else check_date(year, month, day)
        return self

    year, month, day = _part("_date", 0), _part("_date", 1), _part("_date", 2)

    @classmethod
    def today(cls) -> "date":
        return cls.fromtimestamp(_clock.time())

    @classmethod
    def fromtimestamp(cls, timestamp: float) -> "date":
        return cls(*_clock.localtime(timestamp)[:3])

    @classmethod
    def fromordinal(cls, ordinal: int) -> "date":
        if ordinal < 1:
            raise ValueError("ordinal must be >= 1")
        return cls(*date_of(ordinal))

    @classmethod
    def fromisocalendar(cls, year: int, week: int, day: int) -> "date":
        return cls.fromordinal(iso_ordinal(year, week, day))

    @classmethod
    def fromisoformat(cls, date_string: str) -> "date":
        return cls(*parse_iso_date(date_string, date_string))

    def toordinal(self) -> int:
        return ordinal_of(*self._date)

    def weekday(self) -> int:
        return (self.toordinal() - 1) % 7

    def isoweekday(self) -> int:
        return self.weekday() + 1

    def isocalendar(self) -> "IsoCalendarDate":
        thursday = self.toordinal() - self.weekday() + 3
        year = date_of(thursday)[0]
        return IsoCalendarDate((year, (thursday - ordinal_of(year, 1, 1)) // 7 + 1, self.isoweekday()))

    def _struct(self, clock: tuple, is_dst: int) -> _clock.struct_time:
        day_of_year = self.toordinal() - ordinal_of(self.year, 1, 1) + 1
        return _clock.struct_time((*self._date, *clock[:3], self.weekday(), day_of_year, is_dst))

    def timetuple(self) -> _clock.struct_time:
        return self._struct((0, 0, 0), -1)

    def replace(self, year: int | None = None, month: int | None = None, day: int | None = None) -> "date":
        return type(self)(*_replaced(self._date, (year, month, day)))

    def isoformat(self) -> str:
        return "%04d-%02d-%02d" % self._date

    def strftime(self, format: str) -> str:
        return render(format, self.timetuple(), 0, None, None)

    def ctime(self) -> str:
        return _clock.asctime(self.timetuple())

    def _key(self) -> tuple:
        return "date", self._date

    def _shifted(self, microseconds: int) -> "date":
        ordinal = self.toordinal() + microseconds // _DAY
        if not 1 <= ordinal <= MAX_ORDINAL:
            raise OverflowError("date value out of range")
        return self.fromordinal(ordinal)

    def __add__(self, other: timedelta) -> "date":
        return self._shifted(other._total) if isinstance(other, timedelta) else NotImplemented

    __radd__ = __add__

    def __sub__(self, other: "date | timedelta") -> "date | timedelta":
        if isinstance(other, timedelta):
            return self._shifted(-other.days * _DAY)
        is_date = isinstance(other, date) and not isinstance(other, datetime)
        return timedelta(self.toordinal() - other.toordinal()) if is_date else NotImplemented

    def _packed_date(self, fold: int) -> bytes:
        return self.year.to_bytes(2, "big") + bytes([self.month | fold << 7, self.day])

    def __reduce__(self) -> tuple:
        return type(self), (self._packed_date(0),)

    def __repr__(self) -> str:
        return self._title() + repr(self._date)


class IsoCalendarDate(tuple):
    year, week, weekday = property(lambda it: it[0]), property(lambda it: it[1]), property(lambda it: it[2])

    def __repr__(self) -> str:
        return "datetime.IsoCalendarDate(year=%d, week=%d, weekday=%d)" % tuple(self)


class _TimeOfDay(_Formatted):
    """What `time` and `datetime` share."""

    hour, minute, second, microsecond = [_part("_time", index) for index in range(4)]
    tzinfo, fold = property(lambda self: self._zone), property(lambda self: self._fold)

    def _set_time(self, clock: tuple, zone: object, fold: int) -> None:
        if zone is not None and not isinstance(zone, tzinfo):
            raise TypeError(f"tzinfo argument must be None or of a tzinfo subclass, not type '{type(zone).__name__}'")
        self._time, self._zone, self._fold = check_time(*clock), zone, fold

    def _recipe(self, start: bytes, fold: int) -> tuple:
        state = start + bytes([self.hour | fold << 7, *self._time[1:3]]) + self.microsecond.to_bytes(3, "big")
        return type(self), (state,) if self._zone is None else (state, self._zone)

    def _ask_zone(self, question: str) -> object:
        return None if self._zone is None else getattr(self._zone, question)(self if isinstance(self, date) else None)

    def utcoffset(self) -> timedelta | None:
        return self._ask_zone("utcoffset")

    def dst(self) -> timedelta | None:
        return self._ask_zone("dst")

    def tzname(self) -> str | None:
        return self._ask_zone("tzname")

    def _local_total(self) -> int:
        hour, minute, second, microsecond = self._time
        return ((hour * 60 + minute) * 60 + second) * _SECOND + microsecond

    def _key(self) -> tuple:
        offset, noun = self.utcoffset(), "datetimes" if isinstance(self, date) else "times"
        return ("naive " + noun, self._local_total()) if offset is None else (noun, self._local_total() - offset._total)

    def _clock_text(self, timespec: str) -> str:
        widths = {"hours": 2, "minutes": 5, "seconds": 8, "milliseconds": 12, "microseconds": 15}
        widths["auto"] = 15 if self._time[3] else 8
        if timespec not in widths:
            raise ValueError("Unknown timespec value")
        return ("%02d:%02d:%02d.%06d" % self._time)[: widths[timespec]] + _offset_text(self.utcoffset(), ":")

    def _repr(self, leading: tuple) -> str:
        shown = leading + self._time[: 4 if self._time[3] else 3 if self._time[2] else 2]
        zone = "" if self._zone is None else f", tzinfo={self._zone!r}"
        fold = ", fold=1" * self._fold
        return f"{self._title()}({', '.join(map(str, shown))}{fold + zone if leading else zone + fold})"


class time(_TimeOfDay):
    def __new__(
        cls,
        hour: int = 0,
        minute: int = 0,
        second: int = 0,
        microsecond: int = 0,
        tzinfo: object = None,
        *,
        fold: int = 0,
    ) -> "time":
        self = object.__new__(cls)
        if type(hour) is bytes:
            self._set_time(_unpacked_clock(hour), minute or None, hour[0] >> 7)
        else:
            self._set_time((hour, minute, second, microsecond), tzinfo, fold)
        return self

    @classmethod
    def fromisoformat(cls, time_string: str) -> "time":
        return cls(*parse_iso_time(time_string.removeprefix("T"), time_string))

    def replace(
        self,
        hour: int | None = None,
        minute: int | None = None,
        second: int | None = None,
        microsecond: int | None = None,
        tzinfo: object = True,
        *,
        fold: int | None = None,
    ) -> "time":
        *clock, fold = _replaced((*self._time, self._fold), (hour, minute, second, microsecond, fold))
        return type(self)(*clock, self._zone if tzinfo is True else tzinfo, fold=fold)

    def isoformat(self, timespec: str = "auto") -> str:
        return self._clock_text(timespec)

    def strftime(self, format: str) -> str:
        return render(format, (1900, 1, 1, *self._time[:3], 0, 1, -1), self._time[3], self.utcoffset(), self.tzname())

    def __reduce__(self) -> tuple:
        return self._recipe(b"", self._fold)

    def __repr__(self) -> str:
        return self._repr(())


def _local_zone(utc_total: int) -> timezone:
    moment = _clock.localtime((utc_total - _EPOCH) // _SECOND)
    return timezone(timedelta(seconds=moment.tm_gmtoff), moment.tm_zone)


@_lawful
class datetime(_TimeOfDay, date):
    def __new__(
        cls,
        year: int,
        month: int | None = None,
        day: int | None = None,
        hour: int = 0,
        minute: int = 0,
        second: int = 0,
        microsecond: int = 0,
        tzinfo: object = None,
        *,
        fold: int = 0,
    ) -> "datetime":
        self = date.__new__(cls, year, month, day)
        if type(year) is bytes:
            self._set_time(_unpacked_clock(year[4:]), month, year[2] >> 7)
        else:
            self._set_time((hour, minute, second, microsecond), tzinfo, fold)
        return self

    @classmethod
    def _from_total(cls, total: int, zone: object) -> "datetime":
        if not 1 <= total // _DAY <= MAX_ORDINAL:
            raise OverflowError("date value out of range")
        seconds, microsecond = divmod(total % _DAY, _SECOND)
        return cls(*date_of(total // _DAY), seconds // 3600, seconds // 60 % 60, seconds % 60, microsecond, zone)

    @classmethod
    def fromtimestamp(cls, timestamp: float, tz: object = None) -> "datetime":
        whole = int(timestamp)
        total = _EPOCH + whole * _SECOND + round((timestamp - whole) * _SECOND)
        if not 1 <= total // _DAY <= MAX_ORDINAL:
            raise ValueError(f"year {date_of(total // _DAY)[0]} is out of range")
        if tz is not None:
            return tz.fromutc(cls._from_total(total, tz))
        return cls._from_total(total + _clock.localtime((total - _EPOCH) // _SECOND).tm_gmtoff * _SECOND, None)

    @classmethod
    def utcfromtimestamp(cls, timestamp: float) -> "datetime":
        return cls.fromtimestamp(timestamp, UTC).replace(tzinfo=None)

    @classmethod
    def now(cls, tz: object = None) -> "datetime":
        return cls.fromtimestamp(_clock.time(), tz)

    @classmethod
    def utcnow(cls) -> "datetime":
        return cls.utcfromtimestamp(_clock.time())

    @classmethod
    def combine(cls, date: date, time: time, tzinfo: object = True) -> "datetime":
        return cls(*date._date, *time._time, time._zone if tzinfo is True else tzinfo, fold=time._fold)

    @classmethod
    def fromisoformat(cls, date_string: str) -> "datetime":
        width = 10 if date_string[4:5] == "-" else 8
        clock = parse_iso_time(date_string[width + 1 :], date_string) if len(date_string) > width else ()
        return cls(*parse_iso_date(date_string[:width], date_string), *clock)

    @classmethod
    def strptime(cls, date_string: str, format: str) -> "datetime":
        return cls(*parse(date_string, format))

    def _local_total(self) -> int:
        return self.toordinal() * _DAY + _TimeOfDay._local_total(self)

    def _utc_total(self) -> int:
        if self.utcoffset() is None:
            return _EPOCH + int(_clock.mktime(self.timetuple())) * _SECOND + self._time[3]
        return self._key()[1]

    def timestamp(self) -> float:
        return (self._utc_total() - _EPOCH) / _SECOND

    def astimezone(self, tz: object = None) -> "datetime":
        zone = _local_zone(self._utc_total()) if tz is None else tz
        return zone.fromutc(self._from_total(self._utc_total(), zone))

    def date(self) -> date:
        return date(*self._date)

    def time(self) -> time:
        return time(*self._time, fold=self._fold)

    def timetz(self) -> time:
        return self.time().replace(tzinfo=self._zone)

    def timetuple(self) -> _clock.struct_time:
        return self._struct(self._time, -1 if self.dst() is None else int(bool(self.dst())))

    def utctimetuple(self) -> _clock.struct_time:
        moment = self - (self.utcoffset() or timedelta())
        return moment._struct(moment._time, 0)

    def replace(
        self, year: int | None = None, month: int | None = None, day: int | None = None, *clock: object, **named: object
    ) -> "datetime":
        return self.combine(self.date().replace(year, month, day), self.timetz().replace(*clock, **named))

    def isoformat(self, sep: str = "T", timespec: str = "auto") -> str:
        return date.isoformat(self) + sep + self._clock_text(timespec)

    def strftime(self, format: str) -> str:
        return render(format, self.timetuple(), self._time[3], self.utcoffset(), self.tzname())

    def _shifted(self, microseconds: int) -> "datetime":
        return self._from_total(self._local_total() + microseconds, self._zone)

    def __sub__(self, other: "datetime | timedelta") -> "datetime | timedelta":
        if isinstance(other, timedelta):
            return self._shifted(-other._total)
        if not isinstance(other, datetime):
            return NotImplemented
        if self._zone is other._zone:
            return timedelta._of(self._local_total() - other._local_total())
        (kind, total), (other_kind, other_total) = self._key(), other._key()
        if kind != other_kind:
            raise TypeError("can't subtract offset-naive and offset-aware datetimes")
        return timedelta._of(total - other_total)

    def __reduce__(self) -> tuple:
        return self._recipe(self._packed_date(self._fold), 0)

    def __str__(self) -> str:
        return self.isoformat(" ")

    def __repr__(self) -> str:
        return self._repr(self._date)


date.min, date.max, date.resolution = date(1, 1, 1), date(9999, 12, 31), timedelta(1)
time.min, time.max, time.resolution = time(), time(23, 59, 59, 999999), timedelta.resolution
datetime.min, datetime.max, datetime.resolution = (
    datetime(1, 1, 1),
    datetime.combine(date.max, time.max),
    time.resolution,
)
