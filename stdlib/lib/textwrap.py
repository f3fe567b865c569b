"""Wrapping and indenting paragraphs."""

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any

_SPACES = "\t\n\v\f\r "


def _is_letter(text: str) -> bool:
    return text.isalpha() or text == "_"


def _breaks_before(word: str, at: int) -> bool:
    """Whether a line may end inside a word: after the hyphen of a compound, or on either side of a long dash."""
    before, after = word[:at], word[at:]
    if before[-1] == "-" and _is_letter(before[-2:-1]) and _is_letter(after[0]):
        long_before = _is_letter(before[-3:-2]) or before[-3:-2] == "-" and _is_letter(before[-4:-3])
        return long_before and _is_letter(after[1:].removeprefix("-")[:1])
    left, right = before.rstrip("-"), after.lstrip("-")
    is_dash = len(word) - len(left) - len(right) > 1 and (left == before or right == after)
    return is_dash and right[:1].isalnum() and left != "" and (left[-1].isalnum() or left[-1] in "_!\"'&.,?")


class TextWrapper:
    def __init__(
        self,
        width: int = 70,
        initial_indent: str = "",
        subsequent_indent: str = "",
        expand_tabs: bool = True,
        replace_whitespace: bool = True,
        fix_sentence_endings: bool = False,
        break_long_words: bool = True,
        drop_whitespace: bool = True,
        break_on_hyphens: bool = True,
        tabsize: int = 8,
        *,
        max_lines: int | None = None,
        placeholder: str = " [...]",
    ) -> None:
        self.width, self.initial_indent, self.subsequent_indent = width, initial_indent, subsequent_indent
        self.expand_tabs, self.tabsize, self.replace_whitespace = expand_tabs, tabsize, replace_whitespace
        self.fix_sentence_endings, self.drop_whitespace = fix_sentence_endings, drop_whitespace
        self.break_long_words, self.break_on_hyphens = break_long_words, break_on_hyphens
        self.max_lines, self.placeholder = max_lines, placeholder

    def _munge_whitespace(self, text: str) -> str:
        if self.expand_tabs:
            text = text.expandtabs(self.tabsize)
        for space in _SPACES if self.replace_whitespace else ():
            text = text.replace(space, " ")
        return text

    def _split(self, text: str) -> list:
        """Runs of white space, and the pieces of words that stay together. Subclasses override it by this name."""
        edges = [at for at in range(1, len(text)) if (text[at] in _SPACES) != (text[at - 1] in _SPACES)]
        chunks = []
        for run in _cut(text, edges) if text else ():
            if run == " " and self.fix_sentence_endings and chunks:
                ending = chunks[-1][:-1] if chunks[-1][-1] in "\"'" else chunks[-1]
                run = "  " if ending.endswith((".", "!", "?")) and ending[-2:-1].islower() else run
            may_break = self.break_on_hyphens and "-" in run
            chunks += _cut(run, [at for at in range(1, len(run)) if may_break and _breaks_before(run, at)])
        return chunks

    def _take_line(self, pending: list, width: int) -> list:
        line, room = [], width
        while pending and len(pending[-1]) <= room:
            line.append(pending.pop())
            room -= len(line[-1])
        if pending and len(pending[-1]) > width:
            if self.break_long_words:
                word, end = pending[-1], 1 if width < 1 else room
                hyphen = word.rfind("-", 0, end) if self.break_on_hyphens else -1
                end = hyphen + 1 if hyphen > 0 and word[:hyphen].strip("-") else end
                line.append(word[:end])
                pending[-1:] = [word[end:]] if word[end:] else []
            elif not line:
                line.append(pending.pop())
        if self.drop_whitespace and line and not line[-1].strip():
            line.pop()
        return line

    def _truncated(self, lines: list, line: list, indent: str) -> list:
        while line and (not line[-1].strip() or len(indent + "".join(line) + self.placeholder) > self.width):
            line.pop()
        if line:
            return [*lines, indent + "".join(line) + self.placeholder]
        if lines and len(lines[-1].rstrip() + self.placeholder) <= self.width:
            return [*lines[:-1], lines[-1].rstrip() + self.placeholder]
        return [*lines, indent + self.placeholder.lstrip()]

    def wrap(self, text: str) -> list:
        if self.width <= 0:
            raise ValueError(f"invalid width {self.width!r} (must be > 0)")
        if self.max_lines is not None:
            last_indent = self.subsequent_indent if self.max_lines > 1 else self.initial_indent
            if len(last_indent + self.placeholder.lstrip()) > self.width:
                raise ValueError("placeholder too large for max width")
        lines, pending = [], self._split(self._munge_whitespace(text))[::-1]
        while pending:
            indent = self.subsequent_indent if lines else self.initial_indent
            if self.drop_whitespace and lines and not pending[-1].strip():
                pending.pop()
            line = self._take_line(pending, self.width - len(indent))
            if line and self.max_lines is not None and len(lines) + 1 >= self.max_lines:
                remains = len(pending) > 1 or pending and (pending[0].strip() or not self.drop_whitespace)
                if remains or len(indent + "".join(line)) > self.width:
                    return self._truncated(lines, line, indent)
            if line:
                lines.append(indent + "".join(line))
        return lines

    def fill(self, text: str) -> str:
        return "\n".join(self.wrap(text))


def _cut(text: str, places: list) -> list:
    return [text[start:end] for start, end in zip([0, *places], [*places, len(text)])]


def wrap(text: str, width: int = 70, **options: Any) -> list:
    return TextWrapper(width, **options).wrap(text)


def fill(text: str, width: int = 70, **options: Any) -> str:
    return TextWrapper(width, **options).fill(text)


def shorten(text: str, width: int, **options: Any) -> str:
    return TextWrapper(width, max_lines=1, **options).fill(" ".join(text.split()))


def dedent(text: str) -> str:
    lines = [line if line.strip(" \t") else "" for line in text.split("\n")]
    margins = [line[: len(line) - len(line.lstrip(" \t"))] for line in lines if line]
    margin = min(margins, key=len, default="")
    while not all(other.startswith(margin) for other in margins):
        margin = margin[:-1]
    return "\n".join([line[len(margin) :] for line in lines])


def indent(text: str, prefix: str, predicate: Callable | None = None) -> str:
    return "".join([prefix + line if (predicate or str.strip)(line) else line for line in text.splitlines(True)])
