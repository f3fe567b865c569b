"""Sets of characters, and `$` templates."""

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
        used, numbers = set(), iter(range(len(format_string)))

        def fill(template: str) -> str:
            texts = []
            for literal, name, spec, conversion in self.parse(template):
                texts.append(literal)
                if name is not None:
                    value, key = self.get_field(
                        name if name[:1] not in ".[" else f"{next(numbers)}{name}", args, kwargs
                    )
                    used.add(key)
                    texts.append(self.format_field(self.convert_field(value, conversion), fill(spec)))
            return "".join(texts)

        result = fill(format_string)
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


class Template:
    delimiter = "$"

    def __init_subclass__(cls) -> None:
        if cls.__dict__.keys() & {"pattern", "idpattern", "braceidpattern", "flags"}:
            raise NotImplementedError("in davm a subclass of Template can change only `delimiter`")

    def __init__(self, template: str) -> None:
        self.template = template

    def _pieces(self) -> Iterator:
        """Pairs of a text and its role: a placeholder's name, "" for a literal, or None for a stray delimiter."""
        mark, rest = self.delimiter, self.template
        while mark in rest:
            literal, _, rest = rest.partition(mark)
            yield literal, ""
            name = _leading_name(rest.removeprefix("{"))
            spelling = "{" + name + "}" if rest.startswith("{") else name
            if name and rest.startswith(spelling):
                yield mark + spelling, name
                rest = rest[len(spelling) :]
            else:
                yield mark, "" if rest.startswith(mark) else None
                rest = rest.removeprefix(mark)
        yield rest, ""

    def _fill(self, mapping: dict, more: dict, strict: bool) -> str:
        texts = []
        for text, name in self._pieces():
            if name is None and strict:
                lines = self._before_stray().split("\n")
                raise ValueError(f"Invalid placeholder in string: line {len(lines)}, col {len(lines[-1]) + 1}")
            try:
                texts.append(str(more[name] if name in more else mapping[name]) if name else text)
            except KeyError:
                if strict:
                    raise
                texts.append(text)
        return "".join(texts)

    def _before_stray(self) -> str:
        before = ""
        for text, name in self._pieces():
            if name is None:
                break
            before += text * 2 if text == self.delimiter else text
        return before

    def substitute(self, mapping: dict | None = None, /, **more: Any) -> str:
        return self._fill({} if mapping is None else mapping, more, True)

    def safe_substitute(self, mapping: dict | None = None, /, **more: Any) -> str:
        return self._fill({} if mapping is None else mapping, more, False)

    def is_valid(self) -> bool:
        return all(name is not None for _, name in self._pieces())

    def get_identifiers(self) -> list:
        return list({name: None for _, name in self._pieces() if name})
