"""Printing nested data over several lines."""

if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any, Self
    from _natives.builtins import _frozendict, _frozenlist, _pure_operators
    from builtins.imports import _import

_BRACKETS = ((list, "[", "]"), (tuple, "(", ")"), (set, "{", "}"), (frozenset, "{", "}"), (dict, "{", "}"))


@_pure_operators
class _Rank:
    """Orders any values: by their types where they do not compare."""

    def __init__(self, value: Any) -> None:
        self.value = value

    def __lt__(self, other: Self) -> bool:
        try:
            return self.value < other.value
        except TypeError:
            return str(type(self.value)) < str(type(other.value))


def _builtin_shape(obj: Any) -> tuple:
    """The built-in container whose `repr` the object has, with its brackets."""
    for base, opening, closing in _BRACKETS:
        owner = isinstance(obj, base) and next(cls for cls in type(obj).__mro__ if "__repr__" in cls.__dict__)
        if owner is base and type(obj) is not _frozenlist and type(obj) is not _frozendict:
            if base in (set, frozenset) and type(obj) is not set:
                return base, type(obj).__name__ + "({", "})"
            return base, opening, ",)" if base is tuple and len(obj) == 1 else closing
    return None, "", ""


def _collection_name(obj: Any) -> str | None:
    """The class of `collections` whose `repr` the object has. Comparing names avoids importing it."""
    owner = next(cls for cls in type(obj).__mro__ if "__repr__" in cls.__dict__)
    if owner.__name__ == "_Wrapper" and owner.__module__ == "collections._wrappers":
        return "UserList"
    if owner.__name__.lower() in ("mappingproxy", "mappingproxytype"):
        return "mappingproxy"
    return owner.__name__ if owner.__module__ in ("collections", "types") else None


def _recursion(obj: Any) -> str:
    return f"<Recursion on {type(obj).__name__} with id={id(obj)}>"


def _words(line: str) -> list:
    """Each with the white space that follows it."""
    starts = [at for at in range(len(line)) if at == 0 or line[at - 1].isspace() and not line[at].isspace()]
    return [line[start:end] for start, end in zip(starts, [*starts[1:], len(line)])]


def _packed(pieces: list, room: int, last_room: int) -> list:
    """Joins pieces of a string or of bytes into literals that are as long as fits."""
    literals, current = [], pieces[0][:0]
    for index, piece in enumerate(pieces):
        if current and len(repr(current + piece)) > (last_room if index == len(pieces) - 1 else room):
            literals.append(repr(current))
            current = current[:0]
        current += piece
    return [*literals, repr(current)]


class PrettyPrinter:
    """In the layout methods, a value starts at `column` and must leave room for `trailing` characters after it.

    `path` holds the identities of the containers that the value is inside. `format` gives a value on one line.
    """

    def __init__(
        self,
        indent: int = 1,
        width: int = 80,
        depth: int | None = None,
        stream: Any = None,
        *,
        compact: bool = False,
        sort_dicts: bool = True,
        underscore_numbers: bool = False,
    ) -> None:
        if indent < 0:
            raise ValueError("indent must be >= 0")
        if depth is not None and depth <= 0:
            raise ValueError("depth must be > 0")
        if not width:
            raise ValueError("width must be != 0")
        self._indent, self._width, self._depth, self._stream = indent, width, depth, stream
        self._compact, self._sort_dicts, self._underscore_numbers = compact, sort_dicts, underscore_numbers

    def pprint(self, object: Any) -> None:
        print(self.pformat(object), file=self._stream)

    def pformat(self, object: Any) -> str:
        return self._layout(object, 0, 0, ())

    def isrecursive(self, object: Any) -> bool:
        return self.format(object, {}, 0, 0)[2]

    def isreadable(self, object: Any) -> bool:
        _, is_readable, is_recursive = self.format(object, {}, 0, 0)
        return is_readable and not is_recursive

    def _entries(self, mapping: dict) -> list:
        return sorted(mapping.items(), key=lambda entry: _Rank(entry[0])) if self._sort_dicts else list(mapping.items())

    def format(self, object: Any, context: dict, maxlevels: int | None, level: int) -> tuple[str, bool, bool]:
        """The text, whether `eval` could read it, and whether the value contains itself."""
        base, opening, closing = _builtin_shape(object)
        if base not in (list, tuple, dict) or not object:
            is_grouped = self._underscore_numbers and isinstance(object, int) and repr(object).lstrip("-").isdigit()
            text = f"{object:_d}" if is_grouped else repr(object)
            return text, text[:1] not in ("", "<"), False
        if maxlevels and level >= maxlevels:
            return f"{opening}...{closing}", False, id(object) in context
        if id(object) in context:
            return _recursion(object), False, True
        context[id(object)] = 1
        values = [value for entry in self._entries(object) for value in entry] if base is dict else object
        texts, readable, recursive = zip(*[self.format(value, context, maxlevels, level + 1) for value in values])
        del context[id(object)]
        texts = [f"{key}: {value}" for key, value in zip(texts[::2], texts[1::2])] if base is dict else texts  # type: ignore[assignment]
        return opening + ", ".join(texts) + closing, all(readable), any(recursive)

    def _flat(self, obj: Any, path: tuple) -> str:
        return self.format(obj, dict.fromkeys(path, 1), self._depth, len(path))[0]

    def _layout(self, obj: Any, column: int, trailing: int, path: tuple) -> str:
        if id(obj) in path:
            return "..." if hasattr(type(obj), "__dataclass_fields__") else _recursion(obj)
        flat = self._flat(obj, path)
        if len(flat) <= self._width - column - trailing:
            return flat
        if type(obj) is str and obj or type(obj) is bytes and len(obj) > 4:
            return self._literals(obj, column, trailing, is_alone=not path)
        if type(obj) is bytearray and len(obj) > 4:
            return f"bytearray({self._literals(bytes(obj), column + 10, trailing + 1, False)})"
        return self._container(obj, column, trailing, (*path, id(obj))) or flat

    def _literals(self, text: str | bytes, column: int, trailing: int, is_alone: bool) -> str:
        column, literals = column + is_alone, []
        room, last_room = self._width - column, self._width - column - trailing - is_alone
        if isinstance(text, bytes):
            pieces = [text[start : start + 4] for start in range(0, len(text), 4)]
            literals = _packed(pieces, room, last_room if len(text) % 4 else room)
        else:
            lines = text.splitlines(True)
            for index, line in enumerate(lines):
                literals += _packed(_words(line), room, last_room if index == len(lines) - 1 else room)
        joined = ("\n" + " " * column).join(literals)
        return f"({joined})" if is_alone and (len(literals) > 1 or isinstance(text, bytes)) else joined

    def _container(self, obj: Any, column: int, trailing: int, path: tuple) -> str | None:
        (base, opening, closing), title = _builtin_shape(obj), type(obj).__name__
        if base is dict:
            return "{" + self._pairs(self._entries(obj), column, trailing + 1, path) + "}"
        if base is not None and obj:
            items = obj if base in (list, tuple) else sorted(obj, key=_Rank)
            return opening + self._items(items, column + len(opening) - 1, trailing + len(closing), path) + closing
        kind = _collection_name(obj)
        if kind in ("UserList", "UserString"):
            return self._layout(obj.data, column, trailing, path[:-1])
        title = "namespace" if kind == title == "SimpleNamespace" else kind if kind == "mappingproxy" else title
        column += len(title) + 1
        if kind == "SimpleNamespace":
            entries = [(name + "=", value) for name, value in vars(obj).items()]
            return f"{title}({self._labelled(entries, column, trailing, path)})"
        if kind == "mappingproxy":
            return f"{title}({self._layout(obj.copy(), column, trailing + 1, path)})"
        if kind == "ChainMap":
            return f"{title}({self._labelled([('', it) for it in obj.maps], column, trailing + 1, path)})"
        if hasattr(type(obj), "__dataclass_fields__") and type(obj).__repr__.__module__.startswith("dataclasses"):
            names = [spec.name for spec in _import("dataclasses").fields(obj) if spec.repr]
            entries = [(name + "=", getattr(obj, name)) for name in names]
            return f"{title}({self._labelled(entries, column, trailing, path)})"
        new_line = ",\n" + " " * column
        if kind == "OrderedDict" and obj:
            return f"{title}({self._layout(list(obj.items()), column, trailing + 1, path)})"
        if kind == "Counter" and obj:
            return f"{title}({{{self._pairs(obj.most_common(), column, trailing + 2, path)}}})"
        if kind == "defaultdict" and obj:
            pairs = self._pairs(self._entries(obj), column, trailing + 2, path)
            return f"{title}({obj.default_factory!r}{new_line}{{{pairs}}})"
        if kind == "deque" and obj:
            if obj.maxlen is None:
                return f"{title}([{self._items(obj, column, trailing + 2, path)}])"
            return f"{title}([{self._items(obj, column, 2, path)}]{new_line}maxlen={obj.maxlen})"
        return None

    def _labelled(self, entries: list, column: int, trailing: int, path: tuple) -> str:
        lines = [
            label + self._layout(value, column + len(label), trailing if index == len(entries) - 1 else 1, path)
            for index, (label, value) in enumerate(entries)
        ]
        return (",\n" + " " * column).join(lines)

    def _pairs(self, entries: list, column: int, trailing: int, path: tuple) -> str:
        entries = [(self._flat(key, path) + ": ", value) for key, value in entries]
        return " " * (self._indent - 1) + self._labelled(entries, column + self._indent, trailing, path)

    def _items(self, items: Iterable, column: int, trailing: int, path: tuple) -> str:
        column, padding = column + self._indent, " " * (self._indent - 1)
        if not self._compact:
            return padding + self._labelled([("", item) for item in items], column, trailing, path)
        lines, is_open = [], False
        for index, item in enumerate(items):
            is_last = index == len(items) - 1  # type: ignore[arg-type]
            flat, room = self._flat(item, path), self._width - column - 1 - (trailing if is_last else 0)
            if is_open and len(lines[-1]) + 2 + len(flat) <= room:
                lines[-1] += ", " + flat
            else:
                is_open = len(flat) <= room
                lines.append(flat if is_open else self._layout(item, column, trailing if is_last else 1, path))
        return padding + (",\n" + " " * column).join(lines)


def pformat(object: Any, indent: int = 1, width: int = 80, depth: int | None = None, **options: bool) -> str:
    return PrettyPrinter(indent, width, depth, **options).pformat(object)


def pprint(
    object: Any, stream: Any = None, indent: int = 1, width: int = 80, depth: int | None = None, **options: bool
) -> None:
    PrettyPrinter(indent, width, depth, stream, **options).pprint(object)


def pp(object: Any, *args: Any, sort_dicts: bool = False, **options: Any) -> None:
    pprint(object, *args, sort_dicts=sort_dicts, **options)


def saferepr(object: Any) -> str:
    return PrettyPrinter()._flat(object, ())


def isreadable(object: Any) -> bool:
    return PrettyPrinter().isreadable(object)


def isrecursive(object: Any) -> bool:
    return PrettyPrinter().isrecursive(object)
