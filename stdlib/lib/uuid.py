"""Universally unique identifiers. `_random_bytes` is native."""

import time
from hashlib import md5, sha1

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any, Self
    from _natives.builtins import _pure_operators, _storage
    from _natives.uuid import _random_bytes

RESERVED_NCS, RFC_4122 = "reserved for NCS compatibility", "specified in RFC 4122"
RESERVED_MICROSOFT, RESERVED_FUTURE = "reserved for Microsoft compatibility", "reserved for future definition"
_FIELD_BITS = (32, 16, 16, 8, 8, 48)
_TICKS_BEFORE_1970 = 0x01B21DD213814000


@_pure_operators
class _Members(type):
    def __iter__(cls) -> Iterator:
        return iter((cls.safe, cls.unsafe, cls.unknown))


class SafeUUID(metaclass=_Members):
    """It acts like an enum, which spares importing `enum`."""

    def __new__(cls, value: int | None) -> Self:
        return {0: cls.safe, -1: cls.unsafe, None: cls.unknown}[value]

    def __reduce__(self) -> tuple:
        return SafeUUID, (self.value,)

    def __repr__(self) -> str:
        return f"<SafeUUID.{self.name}: {self.value}>"


for _name, _value in (("safe", 0), ("unsafe", -1), ("unknown", None)):
    setattr(SafeUUID, _name, object.__new__(SafeUUID))
    getattr(SafeUUID, _name).name, getattr(SafeUUID, _name).value = _name, _value


def _swapped(data: bytes) -> bytes:
    return data[3::-1] + data[5:3:-1] + data[7:5:-1] + data[8:]


def _bits(start: int, count: int) -> property:
    return property(lambda self: self.int >> start & (1 << count) - 1)


def _comparison(compare: Callable) -> Callable:
    return lambda self, other: compare(self.int, other.int) if isinstance(other, UUID) else NotImplemented


def _number(hex: str | None, data: bytes | None, fields: tuple | None) -> int:
    if hex is not None:
        digits = hex.replace("urn:", "").replace("uuid:", "").strip("{}").replace("-", "")
        if len(digits) != 32:
            raise ValueError("badly formed hexadecimal UUID string")
        return int(digits, 16)
    if data is not None:
        if len(data) != 16:
            raise ValueError("bytes is not a 16-char string")
        return int.from_bytes(data, "big")
    if len(fields) != len(_FIELD_BITS):
        raise ValueError("fields is not a 6-tuple")
    number = 0
    for index, (field, bits) in enumerate(zip(fields, _FIELD_BITS), 1):
        if not 0 <= field < 1 << bits:
            raise ValueError(f"field {index} out of range (need a {bits}-bit value)")
        number = number << bits | field
    return number


@_pure_operators
class UUID:
    def __init__(
        self,
        hex: str | None = None,
        bytes: bytes | None = None,
        bytes_le: bytes | None = None,
        fields: tuple | None = None,
        int: int | None = None,
        version: int | None = None,
        *,
        is_safe: object = None,
    ) -> None:
        if (hex, bytes, bytes_le, fields, int).count(None) != 4:
            raise TypeError("one of the hex, bytes, bytes_le, fields, or int arguments must be given")
        number = _number(hex, bytes if bytes_le is None else _swapped(bytes_le), fields) if int is None else int
        if not 0 <= number < 1 << 128:
            raise ValueError("int is out of range (need a 128-bit value)")
        if version is not None:
            if not 1 <= version <= 5:
                raise ValueError("illegal version number")
            number = number & ~(0xF << 76 | 3 << 62) | version << 76 | 2 << 62
        object.__setattr__(self, "int", number)
        if is_safe is not None and is_safe.value is not None:
            object.__setattr__(self, "_safety", is_safe.value)

    _safety = None
    is_safe = property(lambda self: SafeUUID(self._safety))

    def __getstate__(self) -> dict:
        return {"int": self.int} if self._safety is None else {"int": self.int, "is_safe": self._safety}

    def __setstate__(self, state: dict) -> None:
        object.__setattr__(self, "int", state["int"])
        if (safety := getattr(state.get("is_safe"), "value", state.get("is_safe"))) is not None:
            object.__setattr__(self, "_safety", safety)

    def __setattr__(self, name: str, value: Any) -> None:
        raise TypeError("UUID objects are immutable")

    __eq__ = _comparison(lambda left, right: left == right)
    __lt__ = _comparison(lambda left, right: left < right)
    __le__ = _comparison(lambda left, right: left <= right)
    __gt__ = _comparison(lambda left, right: left > right)
    __ge__ = _comparison(lambda left, right: left >= right)

    def __hash__(self) -> int:
        return hash(self.int)

    def __int__(self) -> int:
        return self.int

    def __str__(self) -> str:
        digits = self.hex
        return f"{digits[:8]}-{digits[8:12]}-{digits[12:16]}-{digits[16:20]}-{digits[20:]}"

    def __repr__(self) -> str:
        return f"{type(self).__name__}('{self}')"

    def __copy__(self, memo: dict | None = None) -> Self:
        return self

    __deepcopy__ = __copy__

    time_low, time_mid, time_hi_version = _bits(96, 32), _bits(80, 16), _bits(64, 16)
    clock_seq_hi_variant, clock_seq_low, clock_seq, node = _bits(56, 8), _bits(48, 8), _bits(48, 14), _bits(0, 48)
    bytes = property(lambda self: self.int.to_bytes(16, "big"))
    bytes_le = property(lambda self: _swapped(self.bytes))
    hex = property(lambda self: self.bytes.hex())
    urn = property(lambda self: f"urn:uuid:{self}")
    time = property(lambda self: (self.time_hi_version & 0xFFF) << 48 | self.time_mid << 32 | self.time_low)
    version = property(lambda self: self.time_hi_version >> 12 if self.variant == RFC_4122 else None)

    @property
    def fields(self) -> tuple:
        stamp = self.time_low, self.time_mid, self.time_hi_version
        return (*stamp, self.clock_seq_hi_variant, self.clock_seq_low, self.node)

    @property
    def variant(self) -> str:
        return ((RESERVED_NCS,) * 4 + (RFC_4122, RFC_4122, RESERVED_MICROSOFT, RESERVED_FUTURE))[self.int >> 61 & 7]


def getnode() -> int:
    """A random number that each process keeps, marked as RFC 4122 asks of one that is no hardware address."""
    return _storage().setdefault("uuid node", int.from_bytes(_random_bytes(6), "big") | 1 << 40)


def uuid1(node: int | None = None, clock_seq: int | None = None) -> UUID:
    storage = _storage()
    ticks = storage["uuid ticks"] = max(time.time_ns() // 100 + _TICKS_BEFORE_1970, storage.get("uuid ticks", 0) + 1)
    sequence = int.from_bytes(_random_bytes(2), "big") if clock_seq is None else clock_seq
    stamp = ticks & 0xFFFFFFFF, ticks >> 32 & 0xFFFF, ticks >> 48 & 0xFFF
    return UUID(fields=(*stamp, sequence >> 8 & 0x3F, sequence & 0xFF, getnode() if node is None else node), version=1)


def uuid3(namespace: UUID, name: str) -> UUID:
    return UUID(bytes=md5(namespace.bytes + name.encode()).digest(), version=3)


def uuid4() -> UUID:
    return UUID(bytes=_random_bytes(16), version=4)


def uuid5(namespace: UUID, name: str) -> UUID:
    return UUID(bytes=sha1(namespace.bytes + name.encode()).digest()[:16], version=5)


NAMESPACE_DNS, NAMESPACE_URL, NAMESPACE_OID, NAMESPACE_X500 = [
    UUID(f"6ba7b81{digit}-9dad-11d1-80b4-00c04fd430c8") for digit in "0124"
]
