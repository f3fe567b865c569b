"""Arrays of numbers, kept as bytes. `_item_size`, `_item_at`, `_pack_items` and `_unpack_items` are native."""

if TYPE_CHECKING:
    from collections.abc import Callable
    from _natives.array import _item_at, _item_size, _pack_items, _unpack_items
    from _natives.builtins import _buffer_bytes, _sealed, _write_buffer
    from builtins.iteration import _iterate_by_index

__all__ = ("ArrayType", "array", "typecodes")

typecodes = "bBuhHiIlLqQfd"

# The formats that a pickle names by number, as codes of `struct`. From the third on, each is there twice:
# little-endian, and then big-endian. Text is in UTF-16 or UTF-32.
_MACHINE_FORMATS = "BbHHhhIIiiQQqqffdduuww"


def _index(value: object) -> int:
    return range(value).stop


def _swapped(data: bytes, size: int) -> bytearray:
    swapped = bytearray(len(data))
    for place in range(size):
        swapped[place::size] = data[size - 1 - place :: size]
    return swapped


def _comparison(name: str) -> "Callable":
    def compare(self: "array", other: object) -> bool:
        return getattr(self.tolist(), name)(other.tolist()) if isinstance(other, array) else NotImplemented

    return compare


@_sealed
class array:
    __slots__ = ("_code", "_size", "_data")

    def __new__(cls, typecode: str, initializer: object = (), /, **keywords: object) -> "array":
        if keywords and cls.__init__ is object.__init__:
            raise TypeError("array.array() takes no keyword arguments")
        if not isinstance(typecode, str) or len(typecode) != 1:
            raise TypeError(f"array() argument 1 must be a unicode character, not {type(typecode).__name__}")
        if typecode not in typecodes:
            raise ValueError("bad typecode (must be b, B, u, h, H, i, I, l, L, q, Q, f or d)")
        is_text = isinstance(initializer, str) or isinstance(initializer, array) and initializer._code == "u"
        if is_text and typecode != "u":
            kind = "str" if isinstance(initializer, str) else "unicode array"
            raise TypeError(f"cannot use a {kind} to initialize an array with typecode '{typecode}'")
        self = object.__new__(cls)
        self._code, self._size, self._data = typecode, _item_size(typecode) or 4, bytearray()
        if isinstance(initializer, (bytes, bytearray)):
            array.frombytes(self, initializer)
        else:
            self._data += self._packed(initializer)
        return self

    typecode = property(lambda self: self._code)
    itemsize = property(lambda self: self._size)
    __eq__, __ne__, __lt__ = _comparison("__eq__"), _comparison("__ne__"), _comparison("__lt__")
    __le__, __gt__, __ge__ = _comparison("__le__"), _comparison("__gt__"), _comparison("__ge__")

    def _packed(self, values: object) -> bytes:
        if self._code != "u":
            return _pack_items(self._code, values)
        characters = list(values)
        if not all([isinstance(character, str) and len(character) == 1 for character in characters]):
            raise TypeError("array item must be unicode character")
        return "".join(characters).encode("utf-32-le")

    def _like(self, data: bytearray) -> "array":
        twin = array(self._code)
        twin._data = bytearray(data)
        return twin

    def _lend_memory(self) -> tuple:
        format, size = self._code.replace("u", "w"), len(self._data)
        return self._data, 0, size, False, format, self._size, (size // self._size,)

    def _offset(self, index: object, what: str) -> int:
        if type(index) is not int:
            if not hasattr(type(index), "__index__"):
                raise TypeError("array indices must be integers")
            index = _index(index)
        offset = index * self._size + (len(self._data) if index < 0 else 0)
        if not 0 <= offset < len(self._data):
            raise IndexError(f"{what} index out of range")
        return offset

    def _spans(self, key: slice) -> tuple:
        """The number of items that a slice selects, and for each byte of an item, the slice of the data."""
        start, stop, step = key.indices(len(self._data) // self._size)
        size, count = self._size, len(range(start, stop, step))
        if step == 1:
            return count, None, slice(start * size, (start + count) * size)
        starts = [start * size + place for place in range(size if count else 0)]
        end = (start + count * step) * size
        return count, [slice(at, end + at % size if end >= 0 else None, step * size) for at in starts], None

    def _same_kind(self, other: object, complaint: str) -> bytes:
        if not isinstance(other, array):
            raise TypeError(complaint.format(f'(not "{type(other).__name__}")'))
        if other._code != self._code:
            raise TypeError(f"an array of typecode '{self._code}' cannot take the items of one of '{other._code}'")
        return bytes(other._data)

    def __len__(self) -> int:
        return len(self._data) // self._size

    def __getitem__(self, key: object) -> object:
        if type(key) is not slice:
            offset = self._offset(key, "array")
            return (
                chr(_item_at("I", self._data, offset))
                if self._code == "u"
                else _item_at(self._code, self._data, offset)
            )
        count, spans, whole = self._spans(key)
        if whole:
            return self._like(self._data[whole])
        data = bytearray(count * self._size)
        for place, span in enumerate(spans):
            data[place :: self._size] = self._data[span]
        return self._like(data)

    def __setitem__(self, key: object, value: object) -> None:
        if type(key) is not slice:
            _write_buffer(self._data, self._offset(key, "array assignment"), self._packed((value,)))
            return
        data = self._same_kind(value, "can only assign array {} to array slice")
        count, spans, whole = self._spans(key)
        if whole:
            self._data[whole] = data
        elif not data:
            array.__delitem__(self, key)
        elif len(data) != count * self._size:
            given = len(data) // self._size
            raise ValueError(f"attempt to assign array of size {given} to extended slice of size {count}")
        else:
            for place, span in enumerate(spans):
                self._data[span] = data[place :: self._size]

    def __delitem__(self, key: object) -> None:
        size = self._size
        if type(key) is not slice:
            offset = self._offset(key, "array assignment")
            del self._data[offset : offset + size]
        elif whole := self._spans(key)[2]:
            del self._data[whole]
        else:
            kept = list(range(0, len(self._data), size))
            del kept[key]
            self._data[:] = b"".join([self._data[offset : offset + size] for offset in kept])

    def __iter__(self) -> object:
        return _iterate_by_index(self)

    def __contains__(self, value: object) -> bool:
        return value in self.tolist()

    def __add__(self, other: "array") -> "array":
        return self._like(self._data + self._same_kind(other, "can only append array {} to array"))

    def __iadd__(self, other: "array") -> "array":
        self._data += self._same_kind(other, "can only extend array with array {}")
        return self

    def __mul__(self, count: int) -> "array":
        # Let the other operand, such as a NumPy array, try its reflected method.
        if type(count).__module__ != "builtins" and not hasattr(type(count), "__index__"):
            return NotImplemented
        return self._like(self._data * _index(count))

    __rmul__ = __mul__

    def __imul__(self, count: int) -> "array":
        self._data *= _index(count)
        return self

    def __repr__(self) -> str:
        contents = f", {self.tounicode() if self._code == 'u' else self.tolist()!r}" if self._data else ""
        return f"{type(self).__name__}({self._code!r}{contents})"

    def __copy__(self) -> "array":
        return self._like(self._data)

    def __deepcopy__(self, memo: dict) -> "array":
        return array.__copy__(self)

    def __reduce_ex__(self, protocol: int) -> tuple:
        state = {name: value for name, value in getattr(self, "__dict__", {}).items() if name not in array.__slots__}
        if _index(protocol) < 3:
            return type(self), (self._code, self.tolist()), state or None
        code = {"u": "w", "l": "q", "L": "Q"}.get(self._code, self._code)
        return (
            _array_reconstructor,
            (type(self), self._code, _MACHINE_FORMATS.index(code), self.tobytes()),
            state or None,
        )

    def __sizeof__(self) -> int:
        return 64 + len(self._data)

    def append(self, value: object, /) -> None:
        self._data += self._packed((value,))

    def extend(self, values: object, /) -> None:
        if isinstance(values, array):
            self._data += self._same_kind(values, "")
        else:
            for value in values:
                self._data += self._packed((value,))

    def insert(self, index: int, value: object, /) -> None:
        offset = _index(index) * self._size
        self._data[offset:offset] = self._packed((value,))

    def pop(self, index: int = -1, /) -> object:
        if not self._data:
            raise IndexError("pop from empty array")
        index = self._offset(index, "pop") // self._size
        value = array.__getitem__(self, index)
        array.__delitem__(self, index)
        return value

    def index(self, value: object, start: int = 0, stop: int = 2**62, /) -> int:
        for index in range(len(self._data) // self._size)[start:stop]:
            if array.__getitem__(self, index) == value:
                return index
        raise ValueError("array.index(x): x not in array")

    def remove(self, value: object, /) -> None:
        if not array.__contains__(self, value):
            raise ValueError("array.remove(x): x not in array")
        array.__delitem__(self, array.index(self, value))

    def count(self, value: object, /) -> int:
        return self.tolist().count(value)

    def reverse(self) -> None:
        self._data[:] = _swapped(self._data[::-1], self._size)

    def byteswap(self) -> None:
        self._data[:] = _swapped(self._data, self._size)

    def buffer_info(self) -> tuple:
        """davm's objects move, so the first is only a number that identifies the memory."""
        return id(self._data) if self._data else 0, len(self._data) // self._size

    def tobytes(self) -> bytes:
        return bytes(self._data)

    def frombytes(self, buffer: bytes, /) -> None:
        data = _buffer_bytes(buffer)
        if len(data) % self._size:
            raise ValueError("bytes length not a multiple of item size")
        self._data += data

    def tolist(self) -> list:
        return list(self.tounicode()) if self._code == "u" else _unpack_items(self._code, self._data)

    def fromlist(self, values: list, /) -> None:
        if not isinstance(values, list):
            raise TypeError("arg must be list")
        self._data += self._packed(values)

    def tounicode(self) -> str:
        if self._code != "u":
            raise ValueError("tounicode() may only be called on unicode type arrays")
        return "".join(map(chr, _unpack_items("I", self._data)))

    def fromunicode(self, text: str, /) -> None:
        if not isinstance(text, str):
            raise TypeError(f"fromunicode() argument must be str, not {type(text).__name__}")
        if self._code != "u":
            raise ValueError("fromunicode() may only be called on unicode type arrays")
        self._data += self._packed(text)

    def tofile(self, file: object, /) -> None:
        file.write(self.tobytes())

    def fromfile(self, file: object, count: int, /) -> None:
        if _index(count) < 0:
            raise ValueError("negative count")
        data = file.read(count * self._size)
        if not isinstance(data, bytes):
            raise TypeError("read() didn't return bytes")
        array.frombytes(self, data)
        if len(data) < count * self._size:
            raise EOFError("read() didn't return enough bytes")


ArrayType = array


def _array_reconstructor(cls: type, typecode: str, machine_format: int, data: bytes, /) -> array:
    """Pickles name this. The machine that wrote the data may have had other sizes, or the other order of bytes."""
    if not (isinstance(cls, type) and issubclass(cls, array) and isinstance(data, bytes)):
        raise TypeError("_array_reconstructor() needs a subclass of array, and bytes")
    if not 0 <= _index(machine_format) < len(_MACHINE_FORMATS):
        raise ValueError("third argument must be a valid machine format code.")
    code, is_big_endian = _MACHINE_FORMATS[machine_format], machine_format % 2 == 1
    if code in "uw":
        values = data.decode(f"utf-{16 if code == 'u' else 32}-{'be' if is_big_endian else 'le'}")
        return array.__new__(cls, typecode, values)
    stored = array(code, data)
    if is_big_endian:
        stored.byteswap()
    is_unlike = code not in "fd" and (code.islower(), stored.itemsize) != (typecode.islower(), array(typecode).itemsize)
    return array.__new__(cls, code if is_unlike else typecode, stored.tolist())
