"""Sets of characters, and `$` templates."""

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any
    from _natives.builtins import _find_module
    from builtins.imports import _import

ascii_lowercase = "abcdefghijklmnopqrstuvwxyz"
ascii_uppercase = ascii_lowercase.upper()
ascii_letters = ascii_lowercase + ascii_uppercase
digits = "0123456789"
hexdigits = digits + "abcdefABCDEF"
octdigits = digits[:8]
punctuation = r"""!"#$%&'()*+,-./:;<=>?@[\]^_`{|}~"""
whitespace = " \t\n\r\v\f"
printable = digits + ascii_letters + punctuation + whitespace


def capwords(s: str, sep: str | None = None) -> str:
    return (sep or " ").join([word.capitalize() for word in s.split(sep)])


def _leading_name(text: str) -> str:
    name = text[: len(text) - len(text.lstrip(ascii_letters + digits + "_"))]
    return name if name.isidentifier() else ""


class Formatter:
    def format(self, format_string: str, /, *args: Any, **kwargs: Any) -> str:
        return self.vformat(format_string, args, kwargs)

    def vformat(self, format_string: str, args: tuple, kwargs: dict) -> str:
        used, count, is_manual = set(), 0, False

        def fill(template: str, depth: int) -> str:
            nonlocal count, is_manual
            if depth > 2:
                raise ValueError("Max string recursion exceeded")
            texts = []
            for literal, name, spec, conversion in self.parse(template):
                texts.append(literal)
                if name is None:
                    continue
                is_manual = is_manual or name.isdigit()
                if name[:1] in ".[":
                    name, count = f"{count}{name}", count + 1
                if is_manual and count:
                    raise ValueError("cannot switch from manual field specification to automatic field numbering")
                value, key = self.get_field(name, args, kwargs)
                used.add(key)
                texts.append(self.format_field(self.convert_field(value, conversion), fill(spec, depth + 1)))
            return "".join(texts)

        result = fill(format_string, 0)
        self.check_unused_args(used, args, kwargs)
        return result

    def parse(self, format_string: str) -> Iterator:
        rest = format_string
        while rest:
            at = min([rest.find(brace) for brace in "{}" if brace in rest], default=len(rest))
            literal, brace, rest = rest[:at], rest[at : at + 1], rest[at + 1 :]
            if rest[:1] == brace:
                yield literal + brace, None, None, None
                rest = rest[1:]
                continue
            if brace == "}" or not rest:
                raise ValueError(f"Single '{brace}' encountered in format string")
            end = rest.find("}")
            while end >= 0 and rest.count("{", 0, end) > rest.count("}", 0, end):
                end = rest.find("}", end + 1)
            if end < 0:
                raise ValueError("expected '}' before end of string")
            (head, _, spec), rest = rest[:end].partition(":"), rest[end + 1 :]
            name, _, conversion = head.partition("!")
            yield literal, name, spec, conversion or None

    def get_field(self, field_name: str, args: tuple, kwargs: dict) -> tuple:
        first, *steps = field_name.replace("[", "\0[").replace(".", "\0.").split("\0")
        first = int(first) if first.isdecimal() else first
        value = self.get_value(first, args, kwargs)
        for step in steps:
            key = step[1:-1]
            value = getattr(value, step[1:]) if step[0] == "." else value[int(key) if key.isdecimal() else key]
        return value, first

    def get_value(self, key: int | str, args: tuple, kwargs: dict) -> Any:
        return args[key] if isinstance(key, int) else kwargs[key]

    def check_unused_args(self, used_args: set, args: tuple, kwargs: dict) -> None:
        """For a subclass that is stricter."""

    def format_field(self, value: Any, format_spec: str) -> str:
        return format(value, format_spec)

    def convert_field(self, value: Any, conversion: str | None) -> Any:
        if conversion not in (None, "s", "r", "a"):
            raise ValueError(f"Unknown conversion specifier {conversion}")
        return value if conversion is None else {"s": str, "r": repr, "a": ascii}[conversion](value)


def _regular_expressions() -> Any:
    """Importing `re` here would add it to every program that wants `string.digits`."""
    if _find_module("re") is None:
        raise NotImplementedError("in davm, a program that changes the patterns of a Template must import re")
    return _import("re")


class Template:
    delimiter, idpattern, braceidpattern, pattern = "$", "(?a:[_a-z][_a-z0-9]*)", None, None
    flags = 2  # re.IGNORECASE

    def __init_subclass__(cls) -> None:
        super().__init_subclass__()
        own = cls.__dict__
        if cls.pattern is None and not own.keys() & {"idpattern", "braceidpattern", "flags"}:
            return
        re = _regular_expressions()
        mark, braced = re.escape(cls.delimiter), cls.braceidpattern or cls.idpattern
        usual = f"{mark}(?:(?P<escaped>{mark})|(?P<named>{cls.idpattern})|{{(?P<braced>{braced})}}|(?P<invalid>))"
        pattern = own.get("pattern") or usual
        cls.pattern = re.compile(pattern, cls.flags | re.VERBOSE) if isinstance(pattern, str) else pattern

    def __init__(self, template: str) -> None:
        self.template = template

    def _placeholders(self) -> Iterator[tuple[int, int, str | int]]:
        """The start and end of each, with its name. That is "" for an escape, and a position for a stray delimiter."""
        mark, text, end = self.delimiter, self.template, 0
        while self.pattern is None and (start := text.find(mark, end)) >= 0:
            end = start + len(mark)
            name = _leading_name(text[end + text.startswith("{", end) :])
            spelling = "{" + name + "}" if text.startswith("{", end) else name
            if text.startswith(mark, end):
                name, spelling = "", mark
            elif not name or not text.startswith(spelling, end):
                name, spelling = end, ""
            end += len(spelling)
            yield start, end, name
        for found in () if self.pattern is None else self.pattern.finditer(text):
            name = found.group("named") or found.group("braced")
            if name is None and found.group("escaped") is None and found.group("invalid") is None:
                raise ValueError("Unrecognized named group in pattern", self.pattern)
            yield *found.span(), name or (found.start("invalid") if found.group("escaped") is None else "")

    def _fill(self, mapping: dict, more: dict, is_strict: bool) -> str:
        texts, done = [], 0
        for start, end, name in self._placeholders():
            if isinstance(name, int) and is_strict:
                lines = self.template[:name].splitlines(True) or ["$"]
                raise ValueError(f"Invalid placeholder in string: line {len(lines)}, col {len(lines[-1])}")
            try:
                if isinstance(name, str):
                    value = str(more[name] if name in more else mapping[name]) if name else self.delimiter
                    texts += self.template[done:start], value
                    done = end
            except KeyError:
                if is_strict:
                    raise
        return "".join(texts) + self.template[done:]

    def substitute(self, mapping: dict | None = None, /, **more: Any) -> str:
        return self._fill({} if mapping is None else mapping, more, True)

    def safe_substitute(self, mapping: dict | None = None, /, **more: Any) -> str:
        return self._fill({} if mapping is None else mapping, more, False)

    def is_valid(self) -> bool:
        return all(isinstance(name, str) for _, _, name in self._placeholders())

    def get_identifiers(self) -> list:
        return list({name: None for _, _, name in self._placeholders() if name and isinstance(name, str)})
