"""`memoryview`. `_builtin_value`, `_item_size`, `_item_at`, `_pack_item` and `_unpack_items` are native."""

if TYPE_CHECKING:
    from _natives._memory import _builtin_value, _item_at, _item_size, _pack_item, _unpack_items
    from _natives.builtins import _buffer_bytes, _sealed, _write_buffer

_BYTE_FORMATS = ("B", "b", "c")


def _packed_strides(shape: tuple, itemsize: int) -> tuple:
    """The strides of items that follow each other without gaps, the last index changing fastest."""
    strides = []
    for count in reversed(shape):
        strides.append(itemsize)
        itemsize *= count
    return tuple(reversed(strides))


def _nested(items: list, shape: tuple) -> object:
    if len(shape) < 2:
        return items if shape else items[0]
    size = len(items) // (shape[0] or 1)
    return [_nested(items[row * size : (row + 1) * size], shape[1:]) for row in range(shape[0])]


def _view(*fields: object) -> "memoryview":
    view = object.__new__(memoryview)
    view._obj, view._storage, view._start, view._readonly, view._format, view._itemsize, view._shape = fields[:7]
    view._strides, view._hash = fields[7], None
    return view


def _field(name: str) -> property:
    return property(lambda self: getattr(self._live(), name))


@_sealed
class memoryview:
    """Only the first dimension can be sliced, so only it can have a step. A view that is released has no storage."""

    __module__ = "builtins"
    __slots__ = ("_obj", "_storage", "_start", "_readonly", "_format", "_itemsize", "_shape", "_strides", "_hash")

    def __new__(cls, object: object) -> "memoryview":
        if type(object) is memoryview:
            return object._part(object._start, object._shape, object._strides)
        if isinstance(object, (bytes, bytearray)):
            storage = _builtin_value(object)
            return _view(object, storage, 0, type(storage) is bytes, "B", 1, (len(storage),), (1,))
        memory = object._lend_memory() if hasattr(type(object), "_lend_memory") else None
        if memory is None:
            raise TypeError(f"memoryview: a bytes-like object is required, not '{type(object).__name__}'")
        storage, start, _, readonly, format, itemsize, shape = memory
        owner = object._owner() if hasattr(type(object), "_owner") else object
        return _view(owner, storage, start, readonly, format, itemsize, shape, _packed_strides(shape, itemsize))

    def __init_subclass__(cls) -> None:
        raise TypeError("type 'memoryview' is not an acceptable base type")

    obj, readonly, format = _field("_obj"), _field("_readonly"), _field("_format")
    itemsize, shape, strides = _field("_itemsize"), _field("_shape"), _field("_strides")
    ndim = property(lambda self: len(self.shape))
    suboffsets = property(lambda self: self.shape[:0])

    @property
    def nbytes(self) -> int:
        size = self.itemsize
        for count in self._shape:
            size *= count
        return size

    @property
    def c_contiguous(self) -> bool:
        return self.shape[:1] in ((), (1,)) or self._strides == _packed_strides(self._shape, self._itemsize)

    @property
    def f_contiguous(self) -> bool:
        return self.c_contiguous and sum([count > 1 for count in self._shape]) < 2

    contiguous = c_contiguous

    def _live(self) -> "memoryview":
        if self._storage is None:
            raise ValueError("operation forbidden on released memoryview object")
        return self

    def _part(self, start: int, shape: tuple, strides: tuple) -> "memoryview":
        return _view(self.obj, self._storage, start, self._readonly, self._format, self._itemsize, shape, strides)

    def _lend_memory(self) -> tuple:
        """A view that is not contiguous gives a copy."""
        size, layout = self.nbytes, (self._format, self._itemsize, self._shape)
        if self.c_contiguous:
            return (self._storage, self._start, self._start + size, self._readonly, *layout)
        rows = b"".join([self._storage[start : start + size // self._shape[0]] for start in self._row_starts()])
        return (rows, 0, size, True, *layout)

    def _item(self, offset: int) -> object:
        if isinstance(self._storage, (bytes, bytearray)):
            return _item_at(self._format, self._storage, offset)
        return _item_at(self._format, self._storage[offset : offset + self._itemsize], 0)

    def _put(self, offset: int, data: bytes) -> None:
        if type(self._storage) is bytearray:
            _write_buffer(self._storage, offset, data)
        else:
            self._storage[offset : offset + len(data)] = data

    def _row_starts(self) -> range:
        return range(self._start, self._start + self._shape[0] * self._strides[0], self._strides[0])

    def _offset(self, key: object) -> int:
        indices = key if isinstance(key, tuple) else (key,)
        if not all([hasattr(index, "__index__") for index in indices]):
            if indices and all([type(index) is slice for index in indices]):
                raise NotImplementedError("multi-dimensional slicing is not implemented")
            raise TypeError("memoryview: invalid slice key")
        if len(indices) < len(self.shape):
            raise NotImplementedError("sub-views are not implemented")
        if len(indices) > len(self._shape):
            raise TypeError(f"cannot index {len(self._shape)}-dimension view with {len(indices)}-element tuple")
        offset = self._start
        for dimension, index in enumerate(indices):
            index, count = index.__index__(), self._shape[dimension]
            if not -count <= index < count:
                raise IndexError(f"index out of bounds on dimension {dimension + 1}")
            offset += index % count * self._strides[dimension]
        self._live()
        return offset

    def __len__(self) -> int:
        return self._shape[0] if self.shape else 1

    def __getitem__(self, key: object) -> object:
        shape, strides = self.shape, self._strides
        if type(key) is int and len(shape) == 1 and 0 <= key < shape[0]:
            return self._item(self._start + key * strides[0])
        if type(key) is not slice or not shape:
            return self._item(self._offset(key))
        part = self._part(self._start, shape, strides)
        start, stop, step = key.indices(shape[0])
        count = len(range(start, stop, step))
        part._start += start * strides[0] if count else 0
        part._shape, part._strides = (count, *shape[1:]), (strides[0] * step, *strides[1:])
        return part

    def __setitem__(self, key: object, value: object) -> None:
        if self.readonly:
            raise TypeError("cannot modify read-only memory")
        if type(key) is not slice:
            offset, data = self._offset(key), _pack_item(self._format, value)
            self._live()._put(offset, data)
            return
        if len(self._shape) != 1:
            raise NotImplementedError("memoryview slice assignments are currently restricted to ndim = 1")
        source, target, size = memoryview(value), self[key], self._itemsize
        if (source._format.lstrip("@"), source._shape) != (self.format.lstrip("@"), target._shape):
            raise ValueError("memoryview assignment: lvalue and rvalue have different structures")
        data = source.tobytes()
        if target.c_contiguous:
            _write_buffer(target, 0, data)
            return
        for index, start in enumerate(target._row_starts()):
            self._put(start, data[index * size : (index + 1) * size])

    def __delitem__(self, key: object) -> None:
        raise TypeError("cannot modify read-only memory" if self.readonly else "cannot delete memory")

    def __iter__(self) -> object:
        if not self.shape:
            raise TypeError("invalid indexing of 0-dim memory")
        return (
            iter(self.tolist()) if self._readonly and len(self._shape) == 1 else map(self.__getitem__, range(len(self)))
        )

    def __eq__(self, other: object) -> bool:
        if self._storage is None or type(other) is memoryview and other._storage is None:
            return self is other
        if _buffer_bytes(other, None) is None:
            return NotImplemented
        other = memoryview(other)
        if self._shape != other._shape:
            return False
        if self._format == other._format and self._format[-1:] not in "efd?":
            return self.tobytes() == other.tobytes()
        return _unpack_items(self._format, self) == _unpack_items(other._format, other)

    def __hash__(self) -> int:
        if self._hash is None:
            if not self.readonly:
                raise ValueError("cannot hash writable memoryview object")
            if self._format.lstrip("@") not in _BYTE_FORMATS:
                raise ValueError("memoryview: hashing is restricted to formats 'B', 'b' or 'c'")
            hash(self._obj)
            self._hash = hash(self.tobytes())
        return self._hash

    def __repr__(self) -> str:
        return f"<{'released ' if self._storage is None else ''}memory at {id(self):#x}>"

    def __reduce__(self) -> tuple:
        raise TypeError("cannot pickle memoryview objects")

    def tobytes(self, order: str | None = "C") -> bytes:
        if order not in ("C", "F", "A", None):
            raise ValueError("order must be 'C', 'F' or 'A'")
        data, size = _buffer_bytes(self), self._itemsize
        if order != "F" or len(self._shape) < 2:
            return data
        starts = [0]
        for count, stride in zip(self._shape, _packed_strides(self._shape, size)):
            starts = [start + index * stride for index in range(count) for start in starts]
        return b"".join([data[start : start + size] for start in starts])

    def tolist(self) -> list:
        return _nested(_unpack_items(self._format, self), self._shape)

    def hex(self, *args: object, **keywords: object) -> str:
        return self.tobytes().hex(*args, **keywords)

    def toreadonly(self) -> "memoryview":
        view = memoryview(self)
        view._readonly = True
        return view

    def cast(self, format: str, shape: list | tuple | None = None) -> "memoryview":
        size, itemsize = self.nbytes, _item_size(format)
        if not self.c_contiguous:
            raise TypeError("memoryview: casts are restricted to C-contiguous views")
        if itemsize is None:
            raise ValueError("memoryview: destination format must be a native single character format")
        if format.lstrip("@") not in _BYTE_FORMATS and self._format.lstrip("@") not in _BYTE_FORMATS:
            raise TypeError("memoryview: cannot cast between two non-byte formats")
        if size % itemsize:
            raise TypeError("memoryview: length is not a multiple of itemsize")
        if shape is None:
            shape = (size // itemsize,)
        elif not isinstance(shape, (list, tuple)) or not all([isinstance(count, int) for count in shape]):
            raise TypeError("shape must be a list or a tuple of integers")
        elif len(shape) != 1 and len(self._shape) != 1:
            raise TypeError("memoryview: cast must be 1D -> ND or ND -> 1D")
        elif min(shape, default=1) <= 0:
            raise ValueError("memoryview.cast(): elements of shape must be integers > 0")
        view = self._part(self._start, tuple(shape), _packed_strides(shape, itemsize))
        view._format, view._itemsize = format, itemsize
        if view.nbytes != size:
            raise TypeError("memoryview: product(shape) * itemsize != buffer size")
        return view

    def release(self) -> None:
        self._obj = self._storage = None

    __enter__ = _live

    def __exit__(self, *exception: object) -> None:
        self.release()
