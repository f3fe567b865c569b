"""The text of usage and help."""

import os
import textwrap
from argparse._actions import PARSER, REMAINDER, SUPPRESS, Action

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator


def _lines_of(parts: list[str], width: int) -> list[str]:
    lines = []
    for part in parts:
        if lines and len(lines[-1]) + 1 + len(part) <= width:
            lines[-1] += " " + part
        else:
            lines.append(part)
    return lines


def _squeezed(text: str) -> str:
    """Replaces each run of white space by one space. Non-breaking spaces stay."""
    words = text.translate(dict.fromkeys(b"\t\n\r\v\f", " ")).split(" ")
    return " ".join([word for word in words if word])


def _columns() -> int:
    setting = os.getenv("COLUMNS", "")
    return int(setting) if setting.isdecimal() else os.isatty(1) and os.get_terminal_size().columns or 80


class HelpFormatter:
    """Its methods with the names of CPython's are those that a subclass can override."""

    __module__ = "argparse"

    def __init__(
        self, prog: str, indent_increment: int = 2, max_help_position: int = 24, width: int | None = None
    ) -> None:
        self._prog, self._width, self._indent = prog, width or _columns() - 2, " " * indent_increment
        self._max_help_position = min(max_help_position, max(self._width - 20, 2 * indent_increment))

    def _get_default_metavar_for_optional(self, action: Action) -> str:
        return action.dest.upper()

    def _get_default_metavar_for_positional(self, action: Action) -> str:
        return action.dest

    def _metavar_formatter(self, action: Action, default_metavar: str) -> Callable:
        name = default_metavar if action.choices is None else action._choices_text()
        name = name if action.metavar is None else action.metavar
        return lambda count: name if isinstance(name, tuple) else (name,) * count

    def _format_args(self, action: Action, default_metavar: str) -> str:
        nargs, metavars = action.nargs, self._metavar_formatter(action, default_metavar)
        if nargs in (REMAINDER, SUPPRESS):
            return "..." if nargs == REMAINDER else ""
        shapes = {None: "{}", "?": "[{}]", "+": "{} [{} ...]", PARSER: "{} ..."}
        shapes["*"] = "[{} [{} ...]]" if len(metavars(1)) == 2 else "[{} ...]"
        if nargs not in shapes and not isinstance(nargs, int):
            raise ValueError("invalid nargs value")
        shape = shapes.get(nargs) or " ".join(["{}"] * nargs)
        if len(names := metavars(shape.count("{}"))) != shape.count("{}"):
            raise ValueError("length of metavar tuple does not match nargs")
        return shape.format(*names)

    def _arguments(self, action: Action) -> str:
        if action.option_strings:
            return self._format_args(action, self._get_default_metavar_for_optional(action))
        return self._format_args(action, self._get_default_metavar_for_positional(action))

    def _format_action_invocation(self, action: Action) -> str:
        if not action.option_strings:
            return " ".join(self._metavar_formatter(action, self._get_default_metavar_for_positional(action))(1))
        suffix = "" if action.nargs == 0 else " " + self._arguments(action)
        return ", ".join([name + suffix for name in action.option_strings])

    def _synopsis(self, action: Action) -> str:
        if not action.option_strings:
            return self._arguments(action)
        return action.format_usage() if action.nargs == 0 else f"{action.option_strings[0]} {self._arguments(action)}"

    def _usage_parts(self, actions: list[Action], groups: list, in_group: bool = False) -> list[str]:
        """The pieces between which a line may break."""
        parts, at = [], 0
        while at < len(actions):
            runs = [it for it in groups if actions[at : at + len(it._group_actions)] == it._group_actions]
            action, at = actions[at], at + (len(runs[0]._group_actions) if runs else 1)
            if runs:
                choices = self._usage_parts(runs[0]._group_actions, [it for it in groups if it is not runs[0]], True)
                shape = "[{}]" if not runs[0].required else "({})" if len(choices) > 1 else "{}"
                parts += [shape.format(" | ".join(choices))] * bool(choices)
            elif action.help is SUPPRESS or not (text := self._synopsis(action)):
                continue
            elif in_group:
                parts.append(text[1:-1] if text[0] + text[-1] == "[]" and not action.option_strings else text)
            elif action.option_strings and not action.required:
                parts.append(f"[{text}]")
            else:
                words, bracket, rest = text.partition("[")
                parts += words.split() + [bracket + rest] * bool(bracket)
        return parts

    def usage(self, parser: object, actions: list[Action], prefix: str) -> str:
        if parser.usage is not None:
            return (
                "" if parser.usage is SUPPRESS else prefix + (parser.usage % {"prog": self._prog}).rstrip("\n") + "\n"
            )
        groups, head = [group for group in parser._exclusive_groups if group._group_actions], prefix + self._prog
        kinds = [[it for it in actions if bool(it.option_strings) == wanted] for wanted in (True, False)]
        whole = " ".join([head] * bool(self._prog) + self._usage_parts(kinds[0] + kinds[1], groups))
        if len(whole := whole if self._prog else prefix + whole) <= self._width:
            return whole + "\n"
        options, positionals = [self._usage_parts(some, groups) for some in kinds]
        is_short = len(head) <= 0.75 * self._width
        margin = len(head) + 1 if is_short else len(prefix)
        lines = _lines_of(options + positionals, self._width - margin)
        if is_short or len(lines) > 1:
            lines = _lines_of(options, self._width - margin) + _lines_of(positionals, self._width - margin)
        lines = [f"{head} {lines[0]}", *lines[1:]] if is_short and lines else [head, *lines]
        return ("\n" + " " * margin).join(lines) + "\n"

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        return textwrap.fill(_squeezed(text), width, initial_indent=indent, subsequent_indent=indent)

    def _split_lines(self, text: str, width: int) -> list[str]:
        return textwrap.wrap(_squeezed(text), width)

    def _get_help_string(self, action: Action) -> str:
        return action.help

    def paragraph(self, text: str, indent: str) -> str:
        text = text % {"prog": self._prog} if "%(prog)" in text else text
        return self._fill_text(text, max(self._width - len(indent), 11), indent)

    def _rows(self, group: object, parser: object) -> "Iterator[tuple[str, Action]]":
        """The indented heading of each argument that is shown."""
        for action in group._group_actions:
            if action.help is SUPPRESS or action not in parser._actions:
                continue
            yield self._indent + self._format_action_invocation(action), action
            for summary in getattr(action, "_summaries", ()):
                yield 2 * self._indent + summary.metavar, summary

    def _entry(self, heading: str, action: Action, column: int) -> str:
        if not action.help:
            return heading
        values = {
            name: getattr(value, "__name__", value) for name, value in vars(action).items() if value is not SUPPRESS
        }
        values.update(prog=self._prog, choices=", ".join(map(str, action.choices or ())))
        text = self._get_help_string(action) % values if action.help.strip() else ""
        lines = self._split_lines(text, max(self._width - column, 11))
        start = heading.ljust(column) if len(heading) + 2 <= column else heading + "\n" + " " * column
        return start + ("\n" + " " * column).join(lines)

    def help(self, parser: object) -> str:
        groups = [(group, list(self._rows(group, parser))) for group in parser._action_groups]
        widest = max([len(heading.lstrip()) for _, rows in groups for heading, _ in rows], default=0)
        column = min(widest + len(self._indent) + 2, self._max_help_position)
        blocks = [self.usage(parser, parser._actions, "usage: "), self.paragraph(parser.description or "", "")]
        for group, rows in groups:
            lines = [self.paragraph(group.description, self._indent).rstrip("\n") + "\n"] if group.description else []
            lines += [self._entry(heading, action, column) for heading, action in rows]
            blocks.append(
                "\n".join([f"{group.title}:"] * bool(group.title and group.title is not SUPPRESS and lines) + lines)
            )
        blocks.append(self.paragraph(parser.epilog or "", ""))
        text = "\n\n".join([block for block in blocks if block])
        while "\n\n\n" in text:
            text = text.replace("\n\n\n", "\n\n")
        return text and text.strip("\n") + "\n"


class RawDescriptionHelpFormatter(HelpFormatter):
    def _fill_text(self, text: str, width: int, indent: str) -> str:
        return "".join([indent + line for line in text.splitlines(True)])


class RawTextHelpFormatter(RawDescriptionHelpFormatter):
    def _split_lines(self, text: str, width: int) -> list[str]:
        return text.splitlines()


class ArgumentDefaultsHelpFormatter(HelpFormatter):
    def _get_help_string(self, action: Action) -> str:
        has_default = action.default is not SUPPRESS and (action.option_strings or action.nargs in ("?", "*"))
        return action.help + " (default: %(default)s)" * bool(has_default and "%(default)" not in action.help)


class MetavarTypeHelpFormatter(HelpFormatter):
    def _get_default_metavar_for_optional(self, action: Action) -> str:
        return action.type.__name__

    _get_default_metavar_for_positional = _get_default_metavar_for_optional
