"""`memoryview`, of single bytes in one dimension."""


class memoryview:
    __module__ = "builtins"
    format = "B"
    itemsize = ndim = 1

    def __init__(self, object: object) -> None:
        if isinstance(object, memoryview):
            self.obj, self._positions = object.obj, object._live()
        elif isinstance(object, (bytes, bytearray)):
            self.obj, self._positions = object, range(len(object))
        else:
            raise TypeError(f"memoryview: a bytes-like object is required, not '{type(object).__name__}'")
        self.readonly = isinstance(object, bytes) or getattr(object, "readonly", False)

    def _live(self) -> range:
        if self._positions is None:
            raise ValueError("operation forbidden on released memoryview object")
        return self._positions

    def _position(self, index: int) -> int:
        if not -len(self) <= index < len(self):
            raise IndexError("index out of bounds on dimension 1")
        return self._positions[index]

    def __len__(self) -> int:
        return len(self._live())

    nbytes = property(__len__)

    @property
    def shape(self) -> tuple:
        return (len(self),)

    def __getitem__(self, key: object) -> object:
        if not isinstance(key, slice):
            return self.obj[self._position(key)]
        part = memoryview(self)
        part._positions = part._positions[key]
        return part

    def __setitem__(self, key: object, value: object) -> None:
        if self.readonly:
            raise TypeError("cannot modify read-only memory")
        if not isinstance(key, slice):
            self.obj[self._position(key)] = value
        elif len(self._live()[key]) != len(value):
            raise ValueError("memoryview assignment: lvalue and rvalue have different structures")
        else:
            for position, byte in zip(self._positions[key], bytes(value)):
                self.obj[position] = byte

    def __iter__(self) -> object:
        return iter(self.tobytes())

    def __eq__(self, other: object) -> bool:
        return self.tobytes() == (other.tobytes() if isinstance(other, memoryview) else other)

    def __hash__(self) -> int:
        if not self.readonly:
            raise ValueError("cannot hash writable memoryview object")
        return hash(self.tobytes())

    def __repr__(self) -> str:
        return f"<memory at {id(self):#x}>"

    def tobytes(self) -> bytes:
        positions = self._live()
        stop = None if positions.stop < 0 else positions.stop
        return bytes(self.obj[positions.start : stop : positions.step]) if positions else b""

    __bytes__ = tobytes

    def tolist(self) -> list:
        return list(self.tobytes())

    def hex(self, *args: object, **keywords: object) -> str:
        return self.tobytes().hex(*args, **keywords)

    def toreadonly(self) -> object:
        view = memoryview(self)
        view.readonly = True
        return view

    def cast(self, format: str) -> object:
        if format != "B":
            raise NotImplementedError("davm's memoryview holds only unsigned bytes: use struct to read other formats")
        return memoryview(self)

    def release(self) -> None:
        self._positions = None

    def __enter__(self) -> object:
        return self

    def __exit__(self, *exception: object) -> None:
        self.release()
