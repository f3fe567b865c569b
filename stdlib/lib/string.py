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


class Template:
    delimiter = "$"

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
