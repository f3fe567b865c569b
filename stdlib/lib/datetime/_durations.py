"""Durations and time zones. Totals are in microseconds."""

_SECOND = 1_000_000
_DAY = 86_400 * _SECOND
_MAX_DAYS = 999_999_999


@_lawful
class _Ordered:
    """Compares by `_key()`: a kind, which must be the same, and a value."""

    def _values(self, other: object) -> tuple | None:
        if not isinstance(other, _Ordered):
            return None
        (kind, value), (other_kind, other_value) = self._key(), other._key()
        if kind == other_kind:
            return value, other_value
        if kind.split()[-1] == other_kind.split()[-1]:
            raise TypeError(f"can't compare offset-naive and offset-aware {kind.split()[-1]}")
        return None

    def __eq__(self, other: object) -> bool:
        return self._key() == other._key() if isinstance(other, _Ordered) else NotImplemented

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


@_lawful
class timedelta(_Ordered):
    __module__ = "datetime"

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
        total, denominator = 0, 1
        for name, amount, unit in parts:
            if not isinstance(amount, (int, float)):
                raise TypeError(f"unsupported type for timedelta {name} component: {type(amount).__name__}")
            top, bottom = amount.as_integer_ratio()
            total, denominator = total * bottom + top * unit * denominator, denominator * bottom
        return cls._of(_nearest(total, denominator))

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
        return self

    def __abs__(self) -> "timedelta":
        return timedelta._of(abs(self._total))

    def __add__(self, other: "timedelta") -> "timedelta":
        return timedelta._of(self._total + other._total) if isinstance(other, timedelta) else NotImplemented

    def __sub__(self, other: "timedelta") -> "timedelta":
        return timedelta._of(self._total - other._total) if isinstance(other, timedelta) else NotImplemented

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
    text = str(abs(offset)).zfill(15 if offset.microseconds else 8).removesuffix(":00")
    return ("-" if offset._total < 0 else "+") + text.replace(":", separator)


class tzinfo:
    __module__ = "datetime"

    def utcoffset(self, dt: object) -> timedelta | None:
        raise NotImplementedError("a tzinfo subclass must implement utcoffset()")

    def dst(self, dt: object) -> timedelta | None:
        raise NotImplementedError("a tzinfo subclass must implement dst()")

    def tzname(self, dt: object) -> str | None:
        raise NotImplementedError("a tzinfo subclass must implement tzname()")

    def fromutc(self, dt: object) -> object:
        standard = dt + (dt.utcoffset() - dt.dst())
        return standard + standard.dst()


@_lawful
class timezone(tzinfo):
    __module__ = "datetime"

    def __init__(self, offset: timedelta, name: str | None = None) -> None:
        if not isinstance(offset, timedelta):
            raise TypeError(f"timezone() argument 1 must be datetime.timedelta, not {type(offset).__name__}")
        if abs(offset._total) >= _DAY:
            bounds = "strictly between -timedelta(hours=24) and timedelta(hours=24)"
            raise ValueError(f"offset must be a timedelta {bounds}, not {offset!r}.")
        self._offset, self._name = offset, name

    def utcoffset(self, dt: object) -> timedelta:
        return self._offset

    def dst(self, dt: object) -> None:
        return None

    def tzname(self, dt: object) -> str:
        return str(self)

    def fromutc(self, dt: object) -> object:
        return dt + self._offset

    def __eq__(self, other: object) -> bool:
        return self._offset == other._offset if isinstance(other, timezone) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._offset)

    def __reduce__(self) -> tuple:
        return timezone, (self._offset,) if self._name is None else (self._offset, self._name)

    def __str__(self) -> str:
        return "UTC" + _offset_text(self._offset or None, ":") if self._name is None else self._name

    def __repr__(self) -> str:
        arguments = self.__reduce__()[1]
        return f"datetime.timezone({', '.join(map(repr, arguments))})" if any(arguments) else "datetime.timezone.utc"


timezone.utc = timezone(timedelta._of(0))
timezone.min, timezone.max = [timezone(timedelta._of(sign * (_DAY - 60 * _SECOND))) for sign in (-1, 1)]
