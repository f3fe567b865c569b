"""Reading the text of a file."""

from configparser._errors import DuplicateOptionError, DuplicateSectionError, MissingSectionHeaderError, ParsingError

if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any


class Reader:
    """Reads one file into a parser. `lines` collects the lines of each value, which are joined at the end."""

    def __init__(self, parser: Any, source: str) -> None:
        self.parser, self.source, self.seen, self.lines, self.error = parser, source, set(), {}, None
        self.section = self.option = None
        self.indent = 0

    def read(self, lines: Iterable[str]) -> None:
        try:
            for number, line in enumerate(lines, 1):
                self.take(line, number)
        finally:
            for (section, option), parts in self.lines.items():
                value = None if parts is None else "\n".join(parts).rstrip()
                self.parser._own(section)[option] = self.parser._interpolation.before_read(
                    self.parser, section, option, value
                )
        if self.error is not None:
            raise self.error

    def take(self, line: str, number: int) -> None:
        end, parts = self.comment_start(line), self.lines.get((self.section, self.option))
        text, indent = line[:end].strip(), len(line) - len(line.lstrip())
        if not text:
            if not self.parser._empty_lines_in_values:
                self.option = None
            elif end is None and parts is not None:
                parts.append("")
            return
        if parts is not None and indent > self.indent:
            parts.append(text)
            return
        self.indent, name = indent, self.header(text)
        if name is not None:
            self.begin_section(name, number)
        elif self.section is None:
            raise MissingSectionHeaderError(self.source, number, line)
        elif not self.add_option(text, number):
            self.error = self.error or ParsingError(self.source)
            self.error.append(number, repr(line))

    def comment_start(self, line: str) -> int | None:
        if line.strip().startswith(self.parser._comment_prefixes):
            return 0
        prefixes = self.parser._inline_comment_prefixes
        for at in range(len(line)) if prefixes else ():
            if line.startswith(prefixes, at) and (at == 0 or line[at - 1].isspace()):
                return at

    def header(self, text: str) -> str | None:
        if self.parser.SECTCRE is not None:
            found = self.parser.SECTCRE.match(text)
            return found and found.group("header")
        return text[1 : text.rfind("]")] if text[0] == "[" and text.rfind("]") > 1 else None

    def begin_section(self, name: str, number: int) -> None:
        if self.parser._strict and name in self.seen and name != self.parser.default_section:
            raise DuplicateSectionError(name, self.source, number)
        if name != self.parser.default_section and name not in self.parser._sections:
            self.parser._sections[name] = self.parser._dict()
        self.seen.add(name)
        self.section, self.option = name, None

    def split(self, text: str) -> tuple[str, str | None, str | None] | None:
        pattern = self.parser.OPTCRE_NV if self.parser._allow_no_value else self.parser.OPTCRE
        if pattern is not None:
            found = pattern.match(text)
            return found and found.group("option", "vi", "value")
        splits = [text.partition(delimiter) for delimiter in self.parser._delimiters]
        return min(splits, key=lambda split: len(split[0]))

    def add_option(self, text: str, number: int) -> bool:
        """False if the line is no option."""
        name, delimiter, value = self.split(text) or ("", None, None)
        if not name or not (delimiter or self.parser._allow_no_value):
            return False
        name = self.option = self.parser.optionxform(name.rstrip())
        if self.parser._strict and (self.section, name) in self.seen:
            raise DuplicateOptionError(self.section, name, self.source, number)
        self.seen.add((self.section, name))
        self.lines[self.section, name] = [value.strip()] if delimiter else None
        return True
