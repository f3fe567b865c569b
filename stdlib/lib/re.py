"""Regular expressions. `_describe`, `_scan` and `purge` are native.

A scan gives each match as its groups' texts, starts and ends in turn.
"""

from _warn import warn as _warn

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any, Self
    from _natives.builtins import _pure_operators
    from _natives.re import _describe, _scan, purge
    from builtins.hints import _GenericAlias
    from builtins.introspection import _mappingproxy

__all__ = (
    "A", "ASCII", "DOTALL", "I", "IGNORECASE", "L", "LOCALE", "M", "MULTILINE", "Match", "NOFLAG", "Pattern",
    "RegexFlag", "S", "U", "UNICODE", "VERBOSE", "X", "compile", "error", "escape", "findall", "finditer", "fullmatch",
    "match", "purge", "search", "split", "sub", "subn",
)  # fmt: skip

# Generated from bytecode/src/library/numbers.rs.
IGNORECASE = 2
LOCALE = 4
MULTILINE = 8
DOTALL = 16
UNICODE = 32
VERBOSE = 64
ASCII = 256
_AT_START = 1
_WHOLE = 3
_AFTER_EMPTY_MATCH = 4
# End of the generated block.
NOFLAG = _ANYWHERE = 0
T = TEMPLATE = 1
I, L, M, S, U, X, A = IGNORECASE, LOCALE, MULTILINE, DOTALL, UNICODE, VERBOSE, ASCII  # noqa: E741


class RegexFlag(int):
    """Flags are plain integers, which spares importing `enum`."""

    NOFLAG, IGNORECASE, LOCALE, MULTILINE, DOTALL, UNICODE, VERBOSE, ASCII = NOFLAG, I, L, M, S, U, X, A
    I, L, M, S, U, X, A = I, L, M, S, U, X, A  # noqa: E741


_FLAG_NAMES = ((I, "IGNORECASE"), (L, "LOCALE"), (M, "MULTILINE"), (S, "DOTALL"), (X, "VERBOSE"), (A, "ASCII"))


class error(Exception):
    def __init__(self, msg: str, pattern: str | None = None, pos: int | None = None) -> None:
        self.msg, self.pattern, self.pos, self.lineno, self.colno = msg, pattern, pos, None, None
        if pattern is not None and pos is not None:
            newline = "\n" if isinstance(pattern, str) else b"\n"
            self.lineno, self.colno = pattern.count(newline, 0, pos) + 1, pos - pattern.rfind(newline, 0, pos)
            msg = f"{msg} at position {pos}"
            if newline in pattern:
                msg += f" (line {self.lineno}, column {self.colno})"
        super().__init__(msg)


def _warn_of_pattern(category: str, message: str) -> None:
    """For the parser."""
    _warn(message, FutureWarning if category == "FutureWarning" else DeprecationWarning)


@_pure_operators
class Pattern:
    def __init__(self, pattern: str | bytes, flags: int) -> None:
        self.pattern, self._flags = pattern, flags

    __class_getitem__ = classmethod(_GenericAlias)

    @property
    def flags(self) -> int:
        return _describe(self.pattern, self._flags)[0]

    @property
    def groupindex(self) -> dict:
        names = self._names()
        return _mappingproxy(names) if names else names

    def _names(self) -> dict:
        return _describe(self.pattern, self._flags)[1]

    @property
    def groups(self) -> int:
        return len(_describe(self.pattern, self._flags)[2])

    def _first(self, string: str, pos: int, endpos: int | None, manner: int) -> "Match | None":
        found = _scan(self.pattern, self._flags, string, pos, endpos, manner, 1)
        return Match(self, string, pos, endpos, found[0]) if found else None

    def _all(self, string: str, limit: int, pos: int = 0, endpos: int | None = None) -> list:
        return _scan(self.pattern, self._flags, string, pos, endpos, _ANYWHERE, limit)

    def search(self, string: str, pos: int = 0, endpos: int | None = None) -> "Match | None":
        return self._first(string, pos, endpos, _ANYWHERE)

    def match(self, string: str, pos: int = 0, endpos: int | None = None) -> "Match | None":
        return self._first(string, pos, endpos, _AT_START)

    def fullmatch(self, string: str, pos: int = 0, endpos: int | None = None) -> "Match | None":
        return self._first(string, pos, endpos, _WHOLE)

    def finditer(self, string: str, pos: int = 0, endpos: int | None = None) -> Iterator:
        return iter([Match(self, string, pos, endpos, parts) for parts in self._all(string, 0, pos, endpos)])

    def scanner(self, string: str, pos: int = 0, endpos: int | None = None) -> "_Cursor":
        return _Cursor(self, string, pos, endpos)

    def findall(self, string: str, pos: int = 0, endpos: int | None = None) -> list:
        found, empty = self._all(string, 0, pos, endpos), self.pattern[:0]
        if found and len(found[0]) > 6:
            return [tuple([text or empty for text in parts[3::3]]) for parts in found]
        return [parts[-3] or empty for parts in found]

    def split(self, string: str, maxsplit: int = 0) -> list:
        found, string, pieces, done = self._all(string, maxsplit), _plain(string), [], 0
        for parts in found:
            pieces.append(string[done : parts[1]])
            pieces.extend(parts[3::3])
            done = parts[2]
        pieces.append(string[done:] if done else string)
        return pieces

    def subn(self, repl: Any, string: str, count: int = 0) -> tuple:
        found, pieces, done, empty = self._all(string, count), [], 0, self.pattern[:0]
        template, text = None if callable(repl) else _parse_template(self, repl), _plain(string)
        for parts in found:
            pieces.append(text[done : parts[1]])
            if template is None:
                replacement = repl(Match(self, string, 0, None, parts))
                pieces.append(empty if replacement is None else replacement)
            else:
                pieces.append(_expand(template, parts, empty))
            done = parts[2]
        pieces.append(text[done:] if done else text)
        return empty.join(pieces) if found else text, len(found)

    def sub(self, repl: Any, string: str, count: int = 0) -> str:
        return self.subn(repl, string, count)[0]

    def __eq__(self, other: Any) -> bool:
        if not isinstance(other, Pattern):
            return NotImplemented
        return (self.pattern, self.flags) == (other.pattern, other.flags)

    def __hash__(self) -> int:
        return hash(self.pattern)

    def __deepcopy__(self, memo: dict | None = None) -> Self:
        return self

    __copy__ = __deepcopy__

    def __reduce__(self) -> tuple:
        return _compile, (self.pattern, self._flags)

    def __repr__(self) -> str:
        names = [f"re.{name}" for flag, name in _FLAG_NAMES if self.flags & flag]
        if unknown := self.flags & ~(I | L | M | S | U | X | A):
            names.append(hex(unknown))
        return f"re.compile({repr(self.pattern)[:200]}{', ' if names else ''}{'|'.join(names)})"


def _plain(string: Any) -> str | bytes:
    """A searched object, in the type that its pieces have."""
    if type(string) is str or type(string) is bytes:
        return string
    return str.__str__(string) if isinstance(string, str) else bytes(string)


class _Cursor:
    """Finds each match from where the last one ended."""

    def __init__(self, pattern: Pattern, string: str, pos: int, endpos: int | None) -> None:
        self.pattern, self._string, self._pos, self._endpos = pattern, string, pos, endpos
        self._at, self._was_empty = pos, False

    def _next(self, manner: int) -> "Match | None":
        if self._at is None:
            return None
        found = self.pattern._first(self._string, self._at, self._endpos, manner | _AFTER_EMPTY_MATCH * self._was_empty)
        if found is None:
            self._at = None
        else:
            found.pos, self._at, self._was_empty = self._pos, found.end(), found.start() == found.end()
        return found

    def match(self) -> "Match | None":
        return self._next(_AT_START)

    def search(self) -> "Match | None":
        return self._next(_ANYWHERE)


class Scanner:
    """Splits text into tokens by the first phrase of a lexicon that matches."""

    def __init__(self, lexicon: list, flags: int = 0) -> None:
        self.lexicon, self._phrases = lexicon, [(compile(phrase, flags), action) for phrase, action in lexicon]
        opening, bar, closing = (
            (b"(?:", b"|", b")") if lexicon and isinstance(lexicon[0][0], bytes) else ("(?:", "|", ")")
        )
        self.scanner = Pattern(bar.join([opening + phrase + closing for phrase, _ in lexicon]), flags)

    def _token_at(self, string: str, at: int) -> tuple:
        for phrase, action in self._phrases:
            if found := phrase.match(string, at):
                return found, action
        return None, None

    def scan(self, string: str) -> tuple:
        tokens, at = [], 0
        while True:
            found, token = self._token_at(string, at)
            if found is None or found.end() == at:
                return tokens, string[at:]
            if callable(token):
                self.match = found
                token = token(self, found.group())
            if token is not None:
                tokens.append(token)
            at = found.end()


@_pure_operators
class Match:
    def __init__(self, pattern: Pattern, string: str, pos: int, endpos: int | None, parts: tuple) -> None:
        self.re, self.string, self._endpos, self._parts = pattern, string, endpos, parts
        self.pos = pos and max(0, min(pos, len(string)))

    __class_getitem__ = classmethod(_GenericAlias)

    def _place(self, group: int | str) -> int:
        number = group if isinstance(group, int) else self._number(group)
        if not 0 <= number * 3 < len(self._parts):
            raise IndexError("no such group")
        return number * 3

    def _number(self, group: Any) -> int:
        return group.__index__() if hasattr(type(group), "__index__") else self.re._names().get(group, -1)

    def __getitem__(self, group: int | str) -> str | None:
        return self._parts[self._place(group)]

    def group(self, first: int | str = 0, /, *more: int | str) -> Any:
        return tuple([self[group] for group in (first, *more)]) if more else self._parts[self._place(first)]

    def groups(self, default: Any = None) -> tuple:
        return tuple([default if text is None else text for text in self._parts[3::3]])

    def groupdict(self, default: Any = None) -> dict:
        texts = self.groups(default)
        return {name: texts[number - 1] for name, number in self.re._names().items()}

    def start(self, group: int | str = 0) -> int:
        return self._parts[self._place(group) + 1]

    def end(self, group: int | str = 0) -> int:
        return self._parts[self._place(group) + 2]

    def span(self, group: int | str = 0) -> tuple:
        return self.start(group), self.end(group)

    def expand(self, template: str) -> str:
        return _expand(_parse_template(self.re, template), self._parts, template[:0])

    @property
    def endpos(self) -> int:
        return len(self.string) if self._endpos is None else max(0, min(self._endpos, len(self.string)))

    @property
    def regs(self) -> tuple:
        return tuple(zip(self._parts[1::3], self._parts[2::3]))

    @property
    def lastindex(self) -> int | None:
        _, _, closing_order, repeats_a_group = _describe(self.re.pattern, self.re._flags)
        matched = [group for group in closing_order[::-1] if self.end(group) >= 0]
        # A later turn of a loop may have closed a group that stands earlier in the pattern.
        return (max(matched, key=self.end) if repeats_a_group else matched[0]) if matched else None

    @property
    def lastgroup(self) -> str | None:
        return {number: name for name, number in self.re._names().items()}.get(self.lastindex)

    def __deepcopy__(self, memo: dict | None = None) -> Self:
        return self

    __copy__ = __deepcopy__

    def __repr__(self) -> str:
        return f"<re.Match object; span={self.span()}, match={repr(self._parts[0])[:50]}>"


def _group_in_template(pattern: Pattern, name: str, text: str, at: int) -> int:
    """The number of the group in `\\g<name>`."""
    is_text = isinstance(pattern.pattern, str)
    complaint = f"bad character in group name {repr(name) if is_text else ascii(name)}"
    if name.isidentifier():
        if not is_text and not name.isascii():
            _warn(f"{complaint} at position {at}")
        if name not in pattern._names():
            raise IndexError(f"unknown group name {name!r}")
        return pattern._names()[name]
    try:
        group = int(name)
    except ValueError:
        group = -1
    if group < 0:
        raise error(complaint, text, at)
    if not (name.isascii() and name.isdecimal()):
        _warn(f"{complaint} at position {at}")
    return group


def _template_escape(pattern: Pattern, text: str, at: int) -> tuple:
    """What the escape whose backslash is before `at` stands for, as text or a group's number, and where it ends."""
    letter, three = text[at : at + 1], text[at : at + 3]
    octal = three[: len(three) - len(three.lstrip("01234567"))]
    if not letter:
        raise error("bad escape (end of pattern)", text, at - 1)
    if letter == "0" or len(octal) == 3:
        if int(octal, 8) > 0o377:
            raise error(f"octal escape value \\{octal} outside of range 0-0o377", text, at - 1)
        return chr(int(octal, 8)), at + len(octal)
    if letter in "abtnvfr\\":
        return "\a\b\t\n\v\f\r\\"["abtnvfr\\".index(letter)], at + 1
    if letter == "g":
        if not text.startswith("<", at + 1):
            raise error("missing <", text, at + 1)
        at, end = at + 2, text.find(">", at) + 1
        if text[at : at + 1] in ("", ">"):
            raise error("missing group name", text, at)
        if not end:
            raise error("missing >, unterminated name", text, at)
        group = _group_in_template(pattern, text[at : end - 1], text, at)
    elif letter in "123456789":
        digits = three[:2] if three[:2].isascii() and three[:2].isdecimal() else letter
        group, end = int(digits), at + len(digits)
    elif letter.isascii() and letter.isalpha():
        raise error(f"bad escape \\{letter}", text, at - 1)
    else:
        return "\\" + letter, at + 1
    if group > pattern.groups:
        raise error(f"invalid group reference {group}", text, at)
    return group, end


def _parse_template(pattern: Pattern, template: str | bytes) -> list:
    if not isinstance(template, str):
        try:
            text = str(template, "latin-1")
        except TypeError:
            raise TypeError(f"the replacement must be a string or a function, not {type(template).__name__}") from None
        return [
            piece.encode("latin-1") if isinstance(piece, str) else piece for piece in _parse_template(pattern, text)
        ]
    pieces, done = [], 0
    while (backslash := template.find("\\", done)) >= 0:
        pieces.append(template[done:backslash])
        piece, done = _template_escape(pattern, template, backslash + 1)
        pieces.append(piece)
    pieces.append(template[done:])
    return pieces


def _expand(template: list, parts: tuple, empty: str) -> str:
    if len(template) == 1:
        return template[0]
    return empty.join([parts[piece * 3] or empty if isinstance(piece, int) else piece for piece in template])


def _pattern(pattern: Any, flags: int) -> Pattern:
    if not isinstance(pattern, Pattern):
        return Pattern(pattern, flags)
    if flags:
        raise ValueError("cannot process flags argument with a compiled pattern")
    return pattern


def compile(pattern: Any, flags: int = 0) -> Pattern:
    if flags & TEMPLATE:
        _warn("The re.TEMPLATE flag is deprecated, and has no effect")
    compiled = _pattern(pattern, flags)
    _describe(compiled.pattern, compiled._flags)
    return compiled


def template(pattern: Any, flags: int = 0) -> Pattern:
    _warn("The re.template() function is deprecated: use re.compile()")
    return _pattern(pattern, flags | TEMPLATE)


# Python's pickles of patterns name this.
def _compile(pattern: str | bytes, flags: int) -> Pattern:
    return compile(pattern, flags)


def search(pattern: Any, string: str, flags: int = 0) -> Match | None:
    return _pattern(pattern, flags).search(string)


def match(pattern: Any, string: str, flags: int = 0) -> Match | None:
    return _pattern(pattern, flags).match(string)


def fullmatch(pattern: Any, string: str, flags: int = 0) -> Match | None:
    return _pattern(pattern, flags).fullmatch(string)


def findall(pattern: Any, string: str, flags: int = 0) -> list:
    return _pattern(pattern, flags).findall(string)


def finditer(pattern: Any, string: str, flags: int = 0) -> Iterator:
    return _pattern(pattern, flags).finditer(string)


def split(pattern: Any, string: str, maxsplit: int = 0, flags: int = 0) -> list:
    return _pattern(pattern, flags).split(string, maxsplit)


def sub(pattern: Any, repl: Any, string: str, count: int = 0, flags: int = 0) -> str:
    return _pattern(pattern, flags).sub(repl, string, count)


def subn(pattern: Any, repl: Any, string: str, count: int = 0, flags: int = 0) -> tuple:
    return _pattern(pattern, flags).subn(repl, string, count)


def escape(pattern: str | bytes) -> str | bytes:
    if not isinstance(pattern, str):
        return escape(str(pattern, "latin-1")).encode("latin-1")
    return "".join(["\\" + char if char in "()[]{}?*+-|^$\\.&~# \t\n\r\v\f" else char for char in pattern])
