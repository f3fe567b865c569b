"""Python's pickle format. `_write` and `_read` are native, and call back for what needs the program's code."""

from copyreg import __newobj__, _reduce

__all__ = (
    "DEFAULT_PROTOCOL", "HIGHEST_PROTOCOL", "PickleError", "Pickler", "PicklingError", "Unpickler", "UnpicklingError",
    "dump", "dumps", "load", "loads",
)  # fmt: skip

DEFAULT_PROTOCOL = 4
HIGHEST_PROTOCOL = 5


class PickleError(Exception):
    pass


class PicklingError(PickleError):
    pass


class UnpicklingError(PickleError):
    pass


# What protocols before 3 call some things.
_OLD_NAMES = (
    ("__builtin__", "builtins"), ("exceptions", "builtins"), ("copy_reg", "copyreg"), ("unicode", "str"),
    ("long", "int"), ("xrange", "range"),
)  # fmt: skip


def _find_global(module: str, name: str) -> Any:
    if (module, name) == ("_codecs", "encode"):
        return str.encode
    name = dict(_OLD_NAMES).get(name, name) if module == "__builtin__" else name
    module = _main_module_name() if module == "__main__" else dict(_OLD_NAMES[:3]).get(module, module)
    found = _import(module)
    for part in name.split("."):
        if not hasattr(found, part):
            raise AttributeError(f"Can't get attribute {name!r} on module {module!r}")
        found = getattr(found, part)
    return found


def _global_name(obj: Any, name: str | None = None) -> tuple:
    """The module and the name under which `_find_global` finds a class or function."""
    module, name = getattr(obj, "__module__", None) or "builtins", name or obj.__qualname__
    if "<locals>" in name:
        raise AttributeError(f"Can't pickle local object {name!r}")
    try:
        found = _find_global(module, name)
    except (ImportError, AttributeError):
        raise PicklingError(f"Can't pickle {obj!r}: attribute lookup {name} on {module} failed") from None
    if found is not obj:
        raise PicklingError(f"Can't pickle {obj!r}: it's not the same object as {module}.{name}")
    return module, name


def _recipe(obj: Any) -> tuple:
    """For `_write`: a module and a name, or `(is_new, function, args, state, items, pairs)`."""
    if isinstance(obj, (type, type(_recipe), type(len))):
        return _global_name(obj)
    recipe = _reduce(obj)
    if isinstance(recipe, str):
        return _global_name(obj, recipe)
    if not isinstance(recipe, tuple) or len(recipe) < 2 or not isinstance(recipe[1], tuple):
        raise PicklingError("__reduce__ must return a string, or a tuple of a callable and its arguments")
    function, args, state, items, pairs = (*recipe, None, None, None)[:5]
    items, pairs = list(items or ()), [part for key, value in pairs or () for part in (key, value)]
    if function is __newobj__:
        return True, args[0], args[1:], state, items, pairs
    return False, function, tuple(args), state, items, pairs


def _extend(target: Any, items: list) -> None:
    for item in items:
        target.append(item)


def _from_line(line: bytes) -> Any:
    """For `_read`: the value of an instruction of protocol 0 whose operand is text."""
    code, text = line[:1], line[1:].decode("latin-1")
    if code != b"V":
        return float(text) if code == b"F" else text == "01" if text in ("00", "01") else int(text.removesuffix("L"))
    first, *escapes = text.split("\\")
    widths = [5 if piece[:1] == "u" else 9 for piece in escapes]
    return first + "".join([chr(int(piece[1:width], 16)) + piece[width:] for piece, width in zip(escapes, widths)])


class _TextWriter:
    """Protocol 0, which programs choose because they can `decode()` its bytes. Only what is mutable is remembered."""

    def __init__(self) -> None:
        self.parts, self.numbers = [], {}

    def write(self, obj: Any) -> None:
        cls, put = type(obj), self.parts.append
        if obj is None or cls in (bool, int, float):
            put("N" if obj is None else f"I0{obj:d}\n" if cls is bool else f"{'I' if cls is int else 'F'}{obj!r}\n")
        elif cls is str:
            put(f"V{''.join([it if ' ' <= it <= '~' and it != chr(92) else _escaped(it) for it in obj])}\n")
        elif cls is tuple:
            put("(")
            for item in obj:
                self.write(item)
            put("t")
        elif cls is bytes:
            self.call(("_codecs", "encode"), (obj.decode("latin-1"), "latin1"))
        elif cls in (set, frozenset, bytearray):
            self.call(("builtins", cls.__name__), (list(obj),))
        elif cls is _ProcessId:
            self.call(("pickle", "loads"), (dumps(obj),))
        elif id(obj) in self.numbers:
            put(f"g{self.numbers[id(obj)][0]}\n")
        elif cls in (list, _frozenlist):
            put("(l")
            self.fill(obj, None, obj, ())
        elif cls in (dict, _frozendict):
            put("(d")
            self.fill(obj, None, (), [part for pair in obj.items() for part in pair])
        elif len(recipe := _recipe(obj)) == 2:
            put("c{}\n{}\n".format(*recipe))
        else:
            is_new, function, args, *contents = recipe
            self.call(_global_name(__newobj__ if is_new else function), (function, *args) if is_new else args)
            self.fill(obj, *contents)

    def call(self, name: tuple, args: tuple) -> None:
        self.parts.append("c{}\n{}\n".format(*name))
        self.write(args)
        self.parts.append("R")

    def fill(self, obj: Any, state: Any, items: list, pairs: list) -> None:
        self.parts.append(f"p{len(self.numbers)}\n")
        self.numbers[id(obj)] = len(self.numbers), obj
        for item in items:
            self.write(item)
            self.parts.append("a")
        for index, part in enumerate(pairs):
            self.write(part)
            self.parts.append("s" * (index % 2))
        if state is not None:
            self.write(state)
            self.parts.append("b")


def _escaped(character: str) -> str:
    return f"\\u{ord(character):04x}" if ord(character) <= 0xFFFF else f"\\U{ord(character):08x}"


def dumps(obj: Any, protocol: int | None = None, *, fix_imports: bool = True) -> bytes:
    if protocol == 0:
        writer = _TextWriter()
        writer.write(obj)
        return "".join([*writer.parts, "."]).encode()
    if protocol is not None and protocol > HIGHEST_PROTOCOL:
        raise ValueError(f"pickle protocol must be <= {HIGHEST_PROTOCOL}")
    return _write(obj, DEFAULT_PROTOCOL if protocol is None else HIGHEST_PROTOCOL if protocol < 0 else max(protocol, 2))


def dump(obj: Any, file: Any, protocol: int | None = None, *, fix_imports: bool = True) -> None:
    file.write(dumps(obj, protocol))


def loads(data: bytes, /, *, fix_imports: bool = True, encoding: str = "ASCII", errors: str = "strict") -> Any:
    if not isinstance(data, (bytes, bytearray)):
        raise TypeError(f"a bytes-like object is required, not '{type(data).__name__}'")
    return _read(data, None, _find_global)


def load(file: Any, *, fix_imports: bool = True, encoding: str = "ASCII", errors: str = "strict") -> Any:
    return Unpickler(file).load()


class Pickler:
    def __init__(self, file: Any, protocol: int | None = None, *, fix_imports: bool = True) -> None:
        self._file, self._protocol = file, protocol

    def dump(self, obj: Any) -> None:
        dump(obj, self._file, self._protocol)

    def clear_memo(self) -> None:
        """Each `dump` starts afresh."""


class Unpickler:
    def __init__(self, file: Any, *, fix_imports: bool = True, encoding: str = "ASCII", errors: str = "strict") -> None:
        if not hasattr(file, "read"):
            raise TypeError("file must have 'read' and 'readline' attributes")
        self._file = file

    def find_class(self, module: str, name: str) -> Any:
        return _find_global(module, name)

    def load(self) -> Any:
        return _read(b"", self._file.read, self.find_class)
