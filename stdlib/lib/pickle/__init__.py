"""Python's pickle format. `_write` and `_read` are native, and call back for what needs the program's code."""

import copyreg
from pickle._legacy import new_path, old_path
from pickle._opcodes import opcode_named

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any
    from _natives.builtins import _find_module, _function, _library_modules, _never_bind
    from _natives.pickle import _read, _write
    from builtins.imports import _import

__all__ = (
    "DEFAULT_PROTOCOL", "HIGHEST_PROTOCOL", "PickleBuffer", "PickleError", "Pickler", "PicklingError", "Unpickler",
    "UnpicklingError", "dump", "dumps", "load", "loads",
)  # fmt: skip

DEFAULT_PROTOCOL = 4
HIGHEST_PROTOCOL = 5
bytes_types = (bytes, bytearray)

_BUILD, _REDUCE, _NEWOBJ, _NEWOBJ_EX, _CALL_AND_POP = b"b", b"R", b"\x81", b"\x92", b"R0"
_NEXT_BUFFER, _READONLY_BUFFER, _EXT1 = b"\x97", b"\x98", 0x82


def __getattr__(name: str) -> Any:
    found = copyreg.dispatch_table if name == "dispatch_table" else opcode_named(name)
    if found is None:
        raise AttributeError(f"module 'pickle' has no attribute '{name}'")
    return found


class PickleError(Exception):
    pass


class PicklingError(PickleError):
    pass


class UnpicklingError(PickleError):
    pass


class PickleBuffer:
    def __init__(self, buffer: Any) -> None:
        self._view = _view_of(buffer)

    def raw(self) -> Any:
        return _view_of(self._view)

    def release(self) -> None:
        if not isinstance(self._view, bytes_types):
            self._view.release()

    def _owner(self) -> Any:
        """For the `obj` of a `memoryview`."""
        return getattr(self._view, "obj", self._view)

    def _lend_memory(self) -> tuple:
        view = self._view
        if isinstance(view, bytes_types):
            return view, 0, len(view), isinstance(view, bytes), "B", 1, (len(view),)
        return view._lend_memory()


def _view_of(buffer: Any) -> Any:
    """Naming `memoryview` here would link its operators into every program. Without it, bytes are their own view."""
    buffer, memory = buffer._view if isinstance(buffer, PickleBuffer) else buffer, _find_module("_memory")
    if memory is not None:
        return memory.memoryview(buffer)
    if not isinstance(buffer, bytes_types):
        raise TypeError(f"a bytes-like object is required, not '{type(buffer).__name__}'")
    return buffer


def _is_read_only(view: Any) -> bool:
    return isinstance(view, bytes) or getattr(view, "readonly", False)


def _find_global(module: str, name: str) -> Any:
    if (module, name) == ("_codecs", "encode"):
        return str.encode
    found = _import(module)
    for part in name.split("."):
        if not hasattr(found, part):
            raise AttributeError(f"Can't get attribute {name!r} on module {module!r}")
        found = getattr(found, part)
    return found


def _global_name(obj: Any, name: str) -> tuple:
    """The module and the name under which `_find_global` finds an object."""
    module = getattr(obj, "__module__", None) or "builtins"
    if module == "builtins" and type(obj) is type(len) and getattr(_find_module(module), name, None) is not obj:
        # A native function does not know its module.
        module = next((it for it in _library_modules() if getattr(_find_module(it), name, None) is obj), module)
    if "<locals>" in name:
        raise AttributeError(f"Can't pickle local object {name!r}")
    try:
        found = _find_global(module, name)
    except (ImportError, AttributeError):
        raise PicklingError(f"Can't pickle {obj!r}: attribute lookup {name} on {module} failed") from None
    if found is not obj:
        raise PicklingError(f"Can't pickle {obj!r}: it's not the same object as {module}.{name}")
    return module, name


def _steps(code: bytes, *operands: Any) -> tuple:
    return operands, code, (), (), (), b""


def _named_recipe(obj: Any, name: str, protocol: int, fixes_imports: bool) -> tuple:
    module, name = _global_name(obj, name)
    if protocol >= 2 and (number := copyreg._extension_registry.get((module, name))):
        size = 0 if number < 1 << 8 else 1 if number < 1 << 16 else 2
        return _steps(bytes([_EXT1 + size]) + number.to_bytes(1 << size, "little"))
    if protocol < 4 and "." in name:
        owner, _, last = name.rpartition(".")
        owner = _find_global(module, owner)
        if isinstance(owner, type):
            return _steps(_REDUCE, getattr, (owner, last))
    return old_path(obj, module, name) if fixes_imports else (module, name)


def _buffer_recipe(buffer: PickleBuffer, protocol: int, callback: Callable | None) -> tuple:
    if protocol < 5:
        raise PicklingError("PickleBuffer can only pickled with protocol >= 5")
    view = buffer.raw()
    if callback is None or callback(buffer):
        return _steps(b"", bytes(view) if _is_read_only(view) else bytearray(view))
    return _steps(_NEXT_BUFFER + _READONLY_BUFFER * _is_read_only(view))


def _reduced(obj: Any, protocol: int, pickler: "Pickler | None") -> Any:
    """What `__reduce__` gives, or the hook that takes its place."""
    cls, table = type(obj), copyreg.dispatch_table
    if pickler is not None:
        if hasattr(pickler, "reducer_override") and (reduced := pickler.reducer_override(obj)) is not NotImplemented:
            return reduced
        table = getattr(pickler, "dispatch_table", table)
    if cls in table and cls is not type and cls is not _function:
        return table[cls](obj)
    if isinstance(obj, type) or cls is _function or cls is type(len):
        for singleton in (None, ..., NotImplemented):
            if obj is type(singleton):
                return type, (singleton,)
        return obj.__qualname__
    if obj is ... or obj is NotImplemented:
        return repr(obj)
    return obj.__reduce_ex__(protocol) if hasattr(cls, "__reduce_ex__") else copyreg._reduce(obj)


def _immutable_base(obj: Any) -> type | None:
    """The protocols before 2 rebuild such a value from its contents, and not with its class's `__new__`."""
    return next((base for base in (int, float, str, bytes, tuple) if isinstance(obj, base)), None)


def _recipe(obj: Any, protocol: int, fixes_imports: bool, pickler: "Pickler | None") -> tuple:
    """For `_write`: a module and a name. Or else the operands and instructions that make the object, the items and
    the entries to add to it, and the operands and instructions that give it its state."""
    if type(obj) is PickleBuffer:
        return _buffer_recipe(obj, protocol, pickler and pickler._buffer_callback)  # type: ignore[arg-type]
    reduced = _reduced(obj, protocol, pickler)
    if isinstance(reduced, str):
        return _named_recipe(obj, reduced, protocol, fixes_imports)
    if not isinstance(reduced, tuple):
        raise PicklingError("__reduce__ must return a string or tuple")
    if not 2 <= len(reduced) <= 6:
        raise PicklingError("tuple returned by __reduce__ must contain 2 through 6 elements")
    function, args, state, items, pairs, setter = (*reduced, None, None, None, None)[:6]
    if not callable(function) or not isinstance(args, tuple):
        raise PicklingError("the tuple returned by __reduce__ must start with a callable and a tuple of arguments")
    if function is copyreg.__newobj__ and protocol >= 2:
        operands, code = (args[0], args[1:]), _NEWOBJ
    elif function is copyreg.__newobj_ex__ and protocol >= 4:
        operands, code = args, _NEWOBJ_EX
    elif protocol < 2 and function in (copyreg.__newobj__, copyreg.__newobj_ex__) and (base := _immutable_base(obj)):
        operands, code = (copyreg._reconstructor, (type(obj), base, copyreg._contents(obj))), _REDUCE
    else:
        operands, code = (function, tuple(args)), _REDUCE
    items = () if items is None else tuple(items)
    entries = () if pairs is None else tuple([part for key, value in pairs for part in (key, value)])
    if state is None:
        return operands, code, items, entries, (), b""
    if setter is None:
        return operands, code, items, entries, (state,), _BUILD
    return operands, code, items, entries, (setter, (obj, state)), _CALL_AND_POP


def _persistent_id_of(pickler: "Pickler") -> Callable | None:
    """For `_write`, which asks about every value only if the pickler has a method of its own."""
    method = pickler.persistent_id
    return None if getattr(method, "__func__", None) is Pickler.persistent_id else method


def _id_as_line(persistent_id: Any) -> str:
    line = str(persistent_id)
    if not line.isascii() or "\n" in line:
        raise PicklingError("persistent IDs in protocol 0 must be ASCII strings")
    return line


def _checked_protocol(protocol: int | None) -> int:
    if protocol is None:
        return DEFAULT_PROTOCOL
    if protocol > HIGHEST_PROTOCOL:
        raise ValueError(f"pickle protocol must be <= {HIGHEST_PROTOCOL}")
    return HIGHEST_PROTOCOL if protocol < 0 else protocol


def _writer_of(file: Any) -> Callable:
    if not hasattr(file, "write"):
        raise TypeError("file must have a 'write' attribute")
    return file.write


def _reader_of(file: Any) -> Callable:
    if not hasattr(file, "read"):
        raise TypeError("file must have 'read' and 'readline' attributes")
    return file.read


class Pickler:
    fast = False
    _output = None

    def __init__(
        self, file: Any, protocol: int | None = None, fix_imports: bool = True, buffer_callback: Callable | None = None
    ) -> None:
        self._configure(protocol, fix_imports, buffer_callback)
        self._output = _writer_of(file)

    def _configure(self, protocol: int | None, fix_imports: bool, buffer_callback: Callable | None) -> None:
        self.proto, self.fix_imports, self._buffer_callback = _checked_protocol(protocol), fix_imports, buffer_callback
        if buffer_callback is not None and self.proto < 5:
            raise ValueError("buffer_callback needs protocol >= 5")
        self.bin, self.memo, self._has_dumped = self.proto > 0, {}, False

    def persistent_id(self, obj: Any) -> Any:
        return None

    def dump(self, obj: Any) -> None:
        if self._output is None:
            raise PicklingError(f"Pickler.__init__() was not called by {type(self).__name__}.__init__()")
        first_number = next(reversed(self.memo.values()))[0] + 1 if self.memo else 0 if self._has_dumped else None
        self._output(_write(obj, self.proto, self.fix_imports, self, first_number))
        self._has_dumped = True

    def clear_memo(self) -> None:
        self.memo.clear()
        self._has_dumped = False


def dumps(
    obj: Any, protocol: int | None = None, *, fix_imports: bool = True, buffer_callback: Callable | None = None
) -> bytes:
    if buffer_callback is None:
        return _write(obj, _checked_protocol(protocol), fix_imports)
    pickler = Pickler.__new__(Pickler)
    pickler._configure(protocol, fix_imports, buffer_callback)
    return _write(obj, pickler.proto, fix_imports, pickler)


def dump(obj: Any, file: Any, protocol: int | None = None, **options: Any) -> None:
    _writer_of(file)(dumps(obj, protocol, **options))


def _extend(target: Any, items: list) -> None:
    if hasattr(target, "extend"):
        target.extend(items)
    else:
        for item in items:
            target.append(item)


def _new(cls: type, args: tuple) -> Any:
    if isinstance(cls, type):
        return cls.__new__(cls, *args)
    if not hasattr(type(cls), "_bridge_peer"):
        raise UnpicklingError("NEWOBJ needs a class and a tuple of arguments")
    return cls.__getattr__("__new__")(cls, *args)


def _instantiate(cls: type, *args: Any) -> Any:
    """An instance of one of Python 2's classic classes, whose `__init__` runs only if it has arguments."""
    return cls(*args) if args or not isinstance(cls, type) or hasattr(cls, "__getinitargs__") else cls.__new__(cls)  # type: ignore[call-overload]


def _read_only(buffer: Any) -> Any:
    view = _view_of(buffer)
    return buffer if _is_read_only(view) else bytes(view) if view is buffer else view.toreadonly()


def _unescaped(text: str) -> str:
    """Undoes `\\u` and `\\U`, the only escapes of a string in protocol 0."""
    first, *pieces = text.split("\\")
    for index, piece in enumerate(pieces):
        end = {"u": 5, "U": 9}.get(piece[:1])
        pieces[index] = "\\" + piece if end is None else chr(int(piece[1:end], 16)) + piece[end:]
    return first + "".join(pieces)


class Unpickler:
    _input = _buffers = None
    fix_imports, encoding, errors = True, "ASCII", "strict"

    def __init__(self, file: Any, **options: Any) -> None:
        self._input, self.memo = _reader_of(file), {}
        self._configure(**options)

    def _configure(
        self, *, fix_imports: bool = True, encoding: str = "ASCII", errors: str = "strict", buffers: Any = None
    ) -> None:
        self.fix_imports, self.encoding, self.errors = fix_imports, encoding, errors
        self._buffers = None if buffers is None else iter(buffers)

    def load(self) -> Any:
        if self._input is None:
            raise UnpicklingError(f"Unpickler.__init__() was not called by {type(self).__name__}.__init__()")
        return _read(b"", self._input, self, self.memo)

    def find_class(self, module: str, name: str) -> Any:
        if self.fix_imports and (module == "itertools" or _find_module(module) is None):
            module, name = new_path(module, name)
        return _find_global(module, name)

    def persistent_load(self, pid: Any) -> Any:
        raise UnpicklingError(
            "A load persistent id instruction was encountered, but no persistent_load function was specified."
        )

    def _extension(self, number: int) -> Any:
        if number not in copyreg._inverted_registry:
            raise ValueError(f"unregistered extension code {number}")
        return self.find_class(*copyreg._inverted_registry[number])

    def _next_buffer(self) -> Any:
        if self._buffers is None:
            raise UnpicklingError("pickle stream refers to out-of-band data but no *buffers* argument was given")
        for buffer in self._buffers:
            return buffer
        raise UnpicklingError("not enough out-of-band buffers")

    def _old_string(self, contents: bytes) -> str | bytes:
        """A `str` of Python 2."""
        return contents if self.encoding == "bytes" else contents.decode(self.encoding, self.errors) if contents else ""

    def _from_line(self, line: bytes) -> Any:
        """The value of an instruction of protocol 0 whose operand is text."""
        code, text = line[:1], line[1:].decode("latin-1")
        if code == b"V":
            return _unescaped(text)
        if code == b"F":
            return float(text)
        if code == b"P":
            if not text.isascii():
                raise UnpicklingError("persistent IDs in protocol 0 must be ASCII strings")
            return self.persistent_load(text)
        if code == b"S":
            if len(text) < 2 or text[0] != text[-1] or text[0] not in "'\"":
                raise UnpicklingError("the STRING opcode argument must be quoted")
            if (len(text) - 1 - len(text[:-1].rstrip("\\"))) % 2:
                raise ValueError("Trailing \\ in string")
            return self._old_string(line[2:-1].decode("unicode_escape").encode("latin-1"))
        return text == "01" if text in ("00", "01") else int(text.removesuffix("L"))


def _plain_unpickler(**options: Any) -> Unpickler:
    """One without a file. `_read` asks for it only when a pickle holds more than plain data."""
    unpickler = Unpickler.__new__(Unpickler)
    if options:
        unpickler._configure(**options)
    return unpickler


def loads(data: bytes, /, **options: Any) -> Any:
    return _read(data, None, _plain_unpickler(**options) if options else None, None)


def load(file: Any, **options: Any) -> Any:
    return _read(b"", _reader_of(file), _plain_unpickler(**options) if options else None, None)


# The names of Python's second implementation, which programs use to derive their own.
_Pickler, _Unpickler, _dump, _dumps, _load, _loads = Pickler, Unpickler, dump, dumps, load, loads
_never_bind(dump, dumps, load, loads)
