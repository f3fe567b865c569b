"""Durations and time zones. Totals are in microseconds."""

if TYPE_CHECKING:
    from _natives.builtins import _find_module, _pure_operators

_SECOND = 1_000_000
_DAY = 86_400 * _SECOND
_MAX_DAYS = 999_999_999


@_pure_operators
class _Ordered:
    """Compares with others of its `_family` by `_key()`: a kind, which must be the same, and a value."""

    __slots__ = ()

    def _keys(self, other: "_Ordered") -> tuple:
        return self._key(), other._key()

    def _values(self, other: object) -> tuple | None:
        if not isinstance(other, _Ordered) or self._family != other._family:
            return None
        (kind, value), (other_kind, other_value) = self._keys(other)
        if kind == other_kind:
            return value, other_value
        if "date" in (kind, other_kind):
            raise TypeError(f"can't compare {self._title()} to {other._title()}")
        raise TypeError(f"can't compare offset-naive and offset-aware {kind.split()[-1]}")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _Ordered) or self._family != other._family:
            return NotImplemented
        own, others = self._keys(other)
        return own == others

    def __lt__(self, other: object) -> bool:
        return NotImplemented if (pair := self._values(other)) is None else pair[0] < pair[1]

    def __le__(self, other: object) -> bool:
        return NotImplemented if (pair := self._values(other)) is None else pair[0] <= pair[1]

    def __gt__(self, other: object) -> bool:
        return NotImplemented if (pair := self._values(other)) is None else pair[0] > pair[1]

    def __ge__(self, other: object) -> bool:
        return NotImplemented if (pair := self._values(other)) is None else pair[0] >= pair[1]

    def __hash__(self) -> int:
        return hash(self._key()[1])

    def _title(self) -> str:
        return "datetime." * (type(self).__module__ == "datetime") + type(self).__name__


def _nearest(numerator: int, denominator: int) -> int:
    """The quotient, with a half rounded to the even side."""
    quotient, remainder = divmod(2 * numerator + denominator, 2 * denominator)
    return quotient - (remainder == 0 and quotient % 2)


@_pure_operators
class timedelta(_Ordered):
    __module__, _family = "datetime", "timedelta"
    __slots__ = ("_total",)

    def __new__(
        cls,
        days: float = 0,
        seconds: float = 0,
        microseconds: float = 0,
        milliseconds: float = 0,
        minutes: float = 0,
        hours: float = 0,
        weeks: float = 0,
    ) -> "timedelta":
        parts = (
            ("days", days, _DAY), ("seconds", seconds, _SECOND), ("microseconds", microseconds, 1),
            ("milliseconds", milliseconds, 1000), ("minutes", minutes, 60 * _SECOND), ("hours", hours, 3600 * _SECOND),
            ("weeks", weeks, 7 * _DAY),
        )  # fmt: skip
        total, rest = 0, 0.0
        for name, amount, unit in parts:
            if not isinstance(amount, (int, float)):
                raise TypeError(f"unsupported type for timedelta {name} component: {type(amount).__name__}")
            if amount:
                whole = int(amount)
                fraction = (amount - whole) * unit
                total, rest = total + whole * unit + int(fraction), rest + (fraction - int(fraction))
        top, bottom = rest.as_integer_ratio()
        return cls._of(_nearest(total * bottom + top, bottom))

    @classmethod
    def _of(cls, total: int) -> "timedelta":
        if abs(total // _DAY) > _MAX_DAYS:
            raise OverflowError(f"days={total // _DAY}; must have magnitude <= {_MAX_DAYS}")
        self = object.__new__(cls)
        self._total = total
        return self

    days = property(lambda self: self._total // _DAY)
    seconds = property(lambda self: self._total % _DAY // _SECOND)
    microseconds = property(lambda self: self._total % _SECOND)

    def total_seconds(self) -> float:
        return self._total / _SECOND

    def _key(self) -> tuple:
        return "timedelta", self._total

    def __bool__(self) -> bool:
        return self._total != 0

    def __neg__(self) -> "timedelta":
        return timedelta._of(-self._total)

    def __pos__(self) -> "timedelta":
        return timedelta._of(self._total)

    def __abs__(self) -> "timedelta":
        return timedelta._of(abs(self._total))

    def __add__(self, other: "timedelta") -> "timedelta":
        return timedelta._of(self._total + other._total) if isinstance(other, timedelta) else NotImplemented

    def __sub__(self, other: "timedelta") -> "timedelta":
        return timedelta._of(self._total - other._total) if isinstance(other, timedelta) else NotImplemented

    __radd__ = __add__

    def __rsub__(self, other: "timedelta") -> "timedelta":
        return timedelta._of(other._total - self._total) if isinstance(other, timedelta) else NotImplemented

    def __mul__(self, factor: float) -> "timedelta":
        if not isinstance(factor, (int, float)):
            return NotImplemented
        top, bottom = factor.as_integer_ratio()
        return timedelta._of(_nearest(self._total * top, bottom))

    __rmul__ = __mul__

    def __truediv__(self, other: "timedelta | float") -> "float | timedelta":
        if not isinstance(other, (int, float)):
            return self._total / other._total if isinstance(other, timedelta) else NotImplemented
        top, bottom = other.as_integer_ratio()
        return timedelta._of(_nearest(self._total * bottom, top))

    def __floordiv__(self, other: "timedelta | int") -> "int | timedelta":
        if isinstance(other, int):
            return timedelta._of(self._total // other)
        return self._total // other._total if isinstance(other, timedelta) else NotImplemented

    def __mod__(self, other: "timedelta") -> "timedelta":
        return timedelta._of(self._total % other._total) if isinstance(other, timedelta) else NotImplemented

    def __divmod__(self, other: "timedelta") -> tuple:
        return (self // other, self % other) if isinstance(other, timedelta) else NotImplemented

    def __reduce__(self) -> tuple:
        return type(self), (self.days, self.seconds, self.microseconds)

    def __str__(self) -> str:
        days, seconds = self.days, self.seconds
        text = f"{seconds // 3600}:{seconds // 60 % 60:02}:{seconds % 60:02}"
        text += f".{self.microseconds:06}" if self.microseconds else ""
        return f"{days} day{'s' * (abs(days) != 1)}, {text}" if days else text

    def __repr__(self) -> str:
        parts = [f"{name}={getattr(self, name)}" for name in ("days", "seconds", "microseconds") if getattr(self, name)]
        return f"{self._title()}({', '.join(parts) or 0})"


timedelta.min, timedelta.max = timedelta._of(-_MAX_DAYS * _DAY), timedelta._of((_MAX_DAYS + 1) * _DAY - 1)
timedelta.resolution = timedelta._of(1)


def _offset_text(offset: timedelta | None, separator: str) -> str:
    if offset is None:
        return ""
    text = timedelta.__str__(abs(offset)).zfill(15 if offset.microseconds else 8).removesuffix(":00")
    return ("-" if offset._total < 0 else "+") + text.replace(":", separator)


class tzinfo:
    __module__ = "datetime"
    __slots__ = ()

    def utcoffset(self, dt: object) -> timedelta | None:
        raise NotImplementedError("a tzinfo subclass must implement utcoffset()")

    def dst(self, dt: object) -> timedelta | None:
        raise NotImplementedError("a tzinfo subclass must implement dst()")

    def tzname(self, dt: object) -> str | None:
        raise NotImplementedError("a tzinfo subclass must implement tzname()")

    def fromutc(self, dt: object) -> object:
        _check_own(self, dt)
        offset, saving = dt.utcoffset(), dt.dst()
        if offset is None or saving is None:
            raise ValueError(f"fromutc: non-None {'utcoffset' if offset is None else 'dst'}() result required")
        standard = dt + (offset - saving)
        if (saving := standard.dst()) is None:
            raise ValueError("fromutc: tz.dst() gave inconsistent results; cannot convert")
        return standard + saving

    def __reduce__(self) -> tuple:
        args = self.__getinitargs__() if hasattr(self, "__getinitargs__") else ()
        return (
            type(self),
            args,
            self.__getstate__() if hasattr(self, "__getstate__") else getattr(self, "__dict__", None) or None,
        )


def _is_datetime(value: object) -> bool:
    return isinstance(value, _find_module("datetime").datetime)


def _check_own(zone: tzinfo, moment: object) -> None:
    if not _is_datetime(moment):
        raise TypeError("fromutc: argument must be a datetime")
    if moment.tzinfo is not zone:
        raise ValueError("fromutc: dt.tzinfo is not self")


def _check_offset(offset: timedelta) -> None:
    if abs(offset._total) >= _DAY:
        bounds = "strictly between -timedelta(hours=24) and timedelta(hours=24)"
        raise ValueError(f"offset must be a timedelta {bounds}, not {offset!r}.")


def _check_asked(question: str, moment: object) -> None:
    if moment is not None and not _is_datetime(moment):
        raise TypeError(f"{question}(dt) argument must be a datetime instance or None, not {type(moment).__name__}")


@_pure_operators
class timezone(tzinfo):
    __module__ = "datetime"
    __slots__ = ("_offset", "_name")

    def __new__(cls, offset: timedelta, name: str = ...) -> "timezone":
        if not isinstance(offset, timedelta):
            raise TypeError(f"timezone() argument 1 must be datetime.timedelta, not {type(offset).__name__}")
        if name is ... and not offset and hasattr(cls, "utc"):
            return cls.utc
        if name is not ... and not isinstance(name, str):
            raise TypeError(f"timezone() argument 2 must be str, not {type(name).__name__}")
        _check_offset(offset)
        self = object.__new__(cls)
        self._offset, self._name = offset, None if name is ... else name
        return self

    def utcoffset(self, dt: object) -> timedelta:
        _check_asked("utcoffset", dt)
        return self._offset

    def dst(self, dt: object) -> None:
        _check_asked("dst", dt)

    def tzname(self, dt: object) -> str:
        _check_asked("tzname", dt)
        return str(self)

    def fromutc(self, dt: object) -> object:
        _check_own(self, dt)
        return dt + self._offset

    def __eq__(self, other: object) -> bool:
        return self._offset == other._offset if isinstance(other, timezone) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._offset)

    def __getinitargs__(self) -> tuple:
        return (self._offset,) if self._name is None else (self._offset, self._name)

    def __reduce__(self) -> tuple:
        return timezone, self.__getinitargs__()

    def __str__(self) -> str:
        return "UTC" + _offset_text(self._offset or None, ":") if self._name is None else self._name

    def __repr__(self) -> str:
        arguments, is_utc = self.__getinitargs__(), self._name is None and not self._offset
        return "datetime.timezone.utc" if is_utc else f"datetime.timezone({', '.join(map(repr, arguments))})"


timezone.utc = timezone(timedelta._of(0))
timezone.min, timezone.max = [timezone(timedelta._of(sign * (_DAY - 60 * _SECOND))) for sign in (-1, 1)]
