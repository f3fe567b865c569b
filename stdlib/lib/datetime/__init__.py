"""Dates and times. Each keeps its fields in private attributes, and compares by one number."""

import time as _clock
from datetime._calendar import MAX_ORDINAL, check_date, check_time, date_of, iso_ordinal, ordinal_of
from datetime._durations import _DAY, _SECOND, _Ordered, _check_offset, _offset_text, timedelta, timezone, tzinfo
from datetime._text import parse_iso, render

if TYPE_CHECKING:
    from _natives.builtins import _pure_operators

__all__ = ("MAXYEAR", "MINYEAR", "UTC", "date", "datetime", "time", "timedelta", "timezone", "tzinfo")

MINYEAR, MAXYEAR = 1, 9999
UTC = timezone.utc

_EPOCH = ordinal_of(1970, 1, 1) * _DAY


def _part(field: str, index: int) -> property:
    return property(lambda self: getattr(self, field)[index])


def _replaced(old: tuple, new: tuple) -> list:
    return [previous if value is None else value for previous, value in zip(old, new)]


def _packed(first: object, length: int) -> bytes | None:
    """The state from a pickle, if that is what a constructor's first argument is. Python 2 wrote it as a string."""
    if not isinstance(first, (bytes, str)) or len(first) != length:
        return None
    state = first if isinstance(first, bytes) else first.encode("latin-1")
    return state if (state[0] & 127 < 24 if length == 6 else 1 <= state[2] & 127 <= 12) else None


def _unpacked_date(state: bytes) -> tuple[int, int, int]:
    """A pickle holds the fields as bytes, with the fold as the top bit of the month, or for a `time` of the hour."""
    return int.from_bytes(state[:2], "big"), state[2] & 127, state[3]


def _unpacked_clock(state: bytes) -> tuple[int, int, int, int]:
    return state[0] & 127, state[1], state[2], int.from_bytes(state[3:], "big")


class _Formatted(_Ordered):
    __slots__ = ()

    def __str__(self) -> str:
        return self.isoformat()

    def __format__(self, spec: str) -> str:
        if not isinstance(spec, str):
            raise TypeError(f"__format__() argument 1 must be str, not {type(spec).__name__}")
        return self.strftime(spec) if spec else str(self)


@_pure_operators
class date(_Formatted):
    __slots__, _family = ("_date",), "date"

    def __new__(cls, year: int, month: int | None = None, day: int | None = None) -> "date":
        self = object.__new__(cls)
        state = _packed(year, 4) if month is None else None
        self._date = check_date(year, month, day) if state is None else _unpacked_date(state)
        return self

    year, month, day = _part("_date", 0), _part("_date", 1), _part("_date", 2)

    @classmethod
    def today(cls) -> "date":
        return cls.fromtimestamp(_clock.time())

    @classmethod
    def fromtimestamp(cls, timestamp: float) -> "date":
        return cls(*_clock.localtime(timestamp + 0)[:3])

    @classmethod
    def fromordinal(cls, ordinal: int) -> "date":
        if ordinal < 1:
            raise ValueError("ordinal must be >= 1")
        return cls(*date_of(ordinal))

    @classmethod
    def fromisocalendar(cls, year: int, week: int, day: int) -> "date":
        return cls(*date_of(iso_ordinal(year, week, day)))

    @classmethod
    def fromisoformat(cls, date_string: str) -> "date":
        return cls(*parse_iso(date_string, True, False))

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
        return render(format, self.timetuple())

    def ctime(self) -> str:
        return _clock.asctime(self.timetuple())

    def _key(self) -> tuple:
        return "date", self._date

    def _shifted(self, microseconds: int) -> "date":
        ordinal = self.toordinal() + microseconds // _DAY
        if not 1 <= ordinal <= MAX_ORDINAL:
            raise OverflowError("date value out of range")
        return type(self)(*date_of(ordinal))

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

    def __reduce_ex__(self, protocol: int) -> tuple:
        return self.__reduce__()

    def __repr__(self) -> str:
        return self._title() + repr(self._date)


class IsoCalendarDate(tuple):
    year, week, weekday = property(lambda it: it[0]), property(lambda it: it[1]), property(lambda it: it[2])

    def __reduce__(self) -> tuple:
        return tuple, (tuple(self),)

    def __repr__(self) -> str:
        return "datetime.IsoCalendarDate(year=%d, week=%d, weekday=%d)" % tuple(self)


class _TimeOfDay(_Formatted):
    """What `time` and `datetime` share."""

    __slots__ = ()
    hour, minute, second, microsecond = [_part("_time", index) for index in range(4)]
    tzinfo, fold = property(lambda self: self._zone), property(lambda self: self._fold)

    def _set_time(self, clock: tuple, zone: object, fold: int) -> None:
        _check_zone(zone)
        if fold not in (0, 1):
            raise ValueError("fold must be either 0 or 1")
        self._time, self._zone, self._fold = check_time(*clock), zone, fold

    def _unpack(self, state: bytes, zone: object, fold: int) -> None:
        if zone is not None and not isinstance(zone, tzinfo):
            raise TypeError("bad tzinfo state arg")
        self._time, self._zone, self._fold = _unpacked_clock(state), zone, fold

    def __reduce__(self) -> tuple:
        return self._reduced(0)

    def __reduce_ex__(self, protocol: int) -> tuple:
        """The protocols before 4 are for Pythons that have no `fold`."""
        is_plain = type(self).__reduce__ is _TimeOfDay.__reduce__
        return self._reduced(self._fold if protocol > 3 else 0) if is_plain else self.__reduce__()

    def _recipe(self, start: bytes, fold: int) -> tuple:
        state = start + bytes([self.hour | fold << 7, *self._time[1:3]]) + self.microsecond.to_bytes(3, "big")
        return type(self), (state,) if self._zone is None else (state, self._zone)

    def _ask_zone(self, question: str, kind: type) -> object:
        if self._zone is None:
            return None
        answer = getattr(self._zone, question)(self if isinstance(self, date) else None)
        if answer is not None and not isinstance(answer, kind):
            raise TypeError(f"tzinfo.{question}() must return None or {kind.__name__}, not '{type(answer).__name__}'")
        if isinstance(answer, timedelta):
            _check_offset(answer)
        return answer

    def utcoffset(self) -> timedelta | None:
        return self._zone._offset if type(self._zone) is timezone else self._ask_zone("utcoffset", timedelta)

    def dst(self) -> timedelta | None:
        return self._ask_zone("dst", timedelta)

    def tzname(self) -> str | None:
        return self._ask_zone("tzname", str)

    def _local_total(self) -> int:
        hour, minute, second, microsecond = self._time
        return ((hour * 60 + minute) * 60 + second) * _SECOND + microsecond

    def _key(self) -> tuple:
        offset, noun = self.utcoffset(), "datetimes" if isinstance(self, date) else "times"
        return ("naive " + noun, self._local_total()) if offset is None else (noun, self._local_total() - offset._total)

    def _keys(self, other: _Ordered) -> tuple:
        """Two values in the same zone compare by local time."""
        if isinstance(other, _TimeOfDay) and self._zone is other._zone:
            return ("", self._local_total()), ("", other._local_total())
        return self._key(), other._key()

    def _clock_text(self, timespec: str) -> str:
        if not isinstance(timespec, str):
            raise TypeError(f"isoformat() argument must be str, not {type(timespec).__name__}")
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
    __slots__, _family = ("_time", "_zone", "_fold"), "time"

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
        if state := _packed(hour, 6):
            self._unpack(state, None if minute == 0 else minute, state[0] >> 7)
        else:
            self._set_time((hour, minute, second, microsecond), tzinfo, fold)
        return self

    @classmethod
    def fromisoformat(cls, time_string: str) -> "time":
        return cls(*parse_iso(time_string, False, True))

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
        return render(format, (1900, 1, 1, *self._time[:3], 0, 1, -1), self)

    def _reduced(self, fold: int) -> tuple:
        return self._recipe(b"", fold)

    def __repr__(self) -> str:
        return self._repr(())


def _local_zone(utc_total: int) -> timezone:
    moment = _clock.localtime((utc_total - _EPOCH) // _SECOND)
    return timezone(timedelta(seconds=moment.tm_gmtoff), moment.tm_zone)


def _local_offset(utc_total: int) -> int:
    return _clock.localtime((utc_total - _EPOCH) // _SECOND).tm_gmtoff * _SECOND


def _utc_of_local(total: int, fold: int) -> int:
    """Where the clocks are changed, `fold` chooses between the offset before the change and that after it."""
    before, after = _local_offset(total - _DAY), _local_offset(total + _DAY)
    preferred, other = (after, before) if fold else (before, after)
    is_only_other = preferred != other and _local_offset(total - other) == other == _local_offset(total - preferred)
    return total - (other if is_only_other else preferred)


def _total_of_timestamp(timestamp: float) -> int:
    if not isinstance(timestamp, float):
        timestamp = range(timestamp).stop
    whole = int(timestamp)
    if abs(whole) >= 2**63:
        raise OverflowError("timestamp out of range for platform time_t")
    return _EPOCH + whole * _SECOND + round((timestamp - whole) * _SECOND)


def _check_year(total: int) -> int:
    if not 1 <= total // _DAY <= MAX_ORDINAL:
        raise ValueError(f"year {date_of(total // _DAY)[0]} is out of range")
    return total


def _check_zone(zone: object) -> None:
    if zone is not None and not isinstance(zone, tzinfo):
        raise TypeError(f"tzinfo argument must be None or of a tzinfo subclass, not type '{type(zone).__name__}'")


@_pure_operators
class datetime(_TimeOfDay, date):
    __slots__ = ("_time", "_zone", "_fold")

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
        self = object.__new__(cls)
        if state := _packed(year, 10):
            self._date = _unpacked_date(state)
            self._unpack(state[4:], month, state[2] >> 7)
        else:
            self._date = check_date(year, month, day)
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
        _check_zone(tz)
        total = _total_of_timestamp(timestamp)
        if tz is not None:
            return tz.fromutc(cls._from_total(_check_year(total), tz))
        offset, earlier = _local_offset(total), _local_offset(total - _DAY)
        moment = cls._from_total(_check_year(total + offset), None)
        moment._fold = int(earlier > offset and _local_offset(total + offset - earlier) == earlier)
        return moment

    @classmethod
    def utcfromtimestamp(cls, timestamp: float) -> "datetime":
        return cls._from_total(_check_year(_total_of_timestamp(timestamp)), None)

    @classmethod
    def now(cls, tz: object = None) -> "datetime":
        return cls.fromtimestamp(_clock.time(), tz)

    @classmethod
    def utcnow(cls) -> "datetime":
        return cls.utcfromtimestamp(_clock.time())

    @classmethod
    def combine(cls, date: date, time: time, tzinfo: object = True) -> "datetime":
        for number, (part, kind) in enumerate(((date, _date_class), (time, _time_class)), 1):
            if not isinstance(part, kind):
                raise TypeError(
                    f"combine() argument {number} must be datetime.{kind.__name__}, not {type(part).__name__}"
                )
        moment = cls(*date._date, *time._time, time._zone if tzinfo is True else tzinfo)
        moment._fold = time._fold
        return moment

    @classmethod
    def fromisoformat(cls, date_string: str) -> "datetime":
        return cls(*parse_iso(date_string, True, True))

    @classmethod
    def strptime(cls, date_string: str, format: str) -> "datetime":
        *fields, name, offset, microsecond = _clock._parsed(date_string, format)
        if offset is None:
            return cls(*fields[:6], microsecond)
        return cls(*fields[:6], microsecond, timezone(timedelta._of(offset), name or ...))

    def _local_total(self) -> int:
        return self.toordinal() * _DAY + _TimeOfDay._local_total(self)

    def _utc_total(self) -> int:
        if self.utcoffset() is None:
            return _utc_of_local(self._local_total(), self._fold)
        return self._key()[1]

    def timestamp(self) -> float:
        return (self._utc_total() - _EPOCH) / _SECOND

    def astimezone(self, tz: object = None) -> "datetime":
        _check_zone(tz)
        if tz is not None and tz is self._zone:
            return self
        total = self._utc_total()
        zone = _local_zone(total) if tz is None else tz
        return zone.fromutc(self._from_total(total, zone))

    def _depends_on_fold(self) -> bool:
        has_rules = self._zone is not None and type(self._zone) is not timezone
        return has_rules and self.utcoffset() != self.replace(fold=1 - self._fold).utcoffset()

    def __eq__(self, other: object) -> bool:
        """A time that is repeated or skipped in its zone equals none in another, so that hashes can ignore `fold`."""
        is_equal = _Ordered.__eq__(self, other)
        if is_equal is True and self._zone is not other._zone:
            return not (self._depends_on_fold() or other._depends_on_fold())
        return is_equal

    def __hash__(self) -> int:
        return hash((self.replace(fold=0) if self._fold else self)._key()[1])

    def date(self) -> date:
        return date(*self._date)

    def time(self) -> time:
        return time(*self._time, fold=self._fold)

    def timetz(self) -> time:
        return self.time().replace(tzinfo=self._zone)

    def timetuple(self) -> _clock.struct_time:
        return self._struct(self._time, -1 if self.dst() is None else int(bool(self.dst())))

    def utctimetuple(self) -> _clock.struct_time:
        moment = datetime._from_total(self._key()[1], None)
        return moment._struct(moment._time, 0)

    def replace(
        self, year: int | None = None, month: int | None = None, day: int | None = None, *clock: object, **named: object
    ) -> "datetime":
        return self.combine(self.date().replace(year, month, day), self.timetz().replace(*clock, **named))

    def isoformat(self, sep: str = "T", timespec: str = "auto") -> str:
        if not isinstance(sep, str) or len(sep) != 1:
            raise TypeError("isoformat() argument 1 must be a unicode character")
        return date.isoformat(self) + sep + self._clock_text(timespec)

    def strftime(self, format: str) -> str:
        return render(format, self.timetuple(), self)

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

    def _reduced(self, fold: int) -> tuple:
        return self._recipe(self._packed_date(fold), 0)

    def __str__(self) -> str:
        return self.isoformat(" ")

    def __repr__(self) -> str:
        return self._repr(self._date)


# `combine` has parameters of these names.
_date_class, _time_class = date, time

date.min, date.max, date.resolution = date(1, 1, 1), date(9999, 12, 31), timedelta(1)
time.min, time.max, time.resolution = time(), time(23, 59, 59, 999999), timedelta.resolution
datetime.min, datetime.max, datetime.resolution = (
    datetime(1, 1, 1),
    datetime.combine(date.max, time.max),
    time.resolution,
)
