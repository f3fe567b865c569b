"""The text of usage and help."""

import os
import textwrap
from argparse._actions import PARSER, REMAINDER, SUPPRESS, Action

_USAGE = "usage: "


def _lines_of(parts: list[str], width: int) -> list[str]:
    lines = []
    for part in parts:
        if lines and len(lines[-1]) + 1 + len(part) <= width:
            lines[-1] += " " + part
        else:
            lines.append(part)
    return lines


def _columns() -> int:
    setting = os.getenv("COLUMNS", "")
    return int(setting) if setting.isdecimal() else os.isatty(1) and os.get_terminal_size().columns or 80


class HelpFormatter:
    def __init__(
        self, prog: str, indent_increment: int = 2, max_help_position: int = 24, width: int | None = None
    ) -> None:
        self._prog, self._width, self._indent = prog, width or _columns() - 2, " " * indent_increment
        self._max_help_position = min(max_help_position, max(self._width - 20, 2 * indent_increment))

    def _default_metavar(self, action: Action) -> str:
        return action.dest.upper() if action.option_strings else action.dest

    def _metavars(self, action: Action, count: int) -> tuple:
        name = action.metavar or (self._default_metavar(action) if action.choices is None else action._choices_text())
        return name if isinstance(name, tuple) else (name,) * count

    def _arguments(self, action: Action) -> str:
        if isinstance(action.nargs, int):
            return " ".join(self._metavars(action, action.nargs))
        names = self._metavars(action, 1)
        shapes = {None: "{0}", "?": "[{0}]", "+": "{0} [{1} ...]", REMAINDER: "...", PARSER: "{0} ..."}
        shapes["*"] = "[{0} ...]" if len(names) == 1 else "[{0} [{1} ...]]"
        return shapes[action.nargs].format(names[0], names[-1])

    def _synopsis(self, action: Action) -> str:
        if not action.option_strings:
            return self._arguments(action)
        return action.format_usage() if action.nargs == 0 else f"{action.option_strings[0]} {self._arguments(action)}"

    def _usage_parts(self, actions: list[Action], groups: list) -> list[str]:
        """The pieces between which a line may break."""
        parts, at = [], 0
        while at < len(actions):
            runs = [
                it
                for it in groups
                if it._group_actions and actions[at : at + len(it._group_actions)] == it._group_actions
            ]
            members = runs[0]._group_actions if runs else actions[at : at + 1]
            at += len(members)
            text = " | ".join([self._synopsis(action) for action in members if action.help is not SUPPRESS])
            if not text:
                continue
            if runs and runs[0].required:
                parts.append(f"({text})" if " | " in text else text)
            elif runs or members[0].option_strings and not members[0].required:
                parts.append(f"[{text}]")
            else:
                words, bracket, rest = text.partition("[")
                parts += words.split() + [bracket + rest] * bool(bracket)
        return parts

    def usage(self, parser: object) -> str:
        if parser.usage is not None:
            return (
                "" if parser.usage is SUPPRESS else _USAGE + (parser.usage % {"prog": self._prog}).rstrip("\n") + "\n"
            )
        options, positionals = [
            self._usage_parts(
                [it for it in parser._actions if bool(it.option_strings) == wanted], parser._exclusive_groups
            )
            for wanted in (True, False)
        ]
        head = _USAGE + self._prog
        if len(whole := " ".join([head, *options, *positionals])) <= self._width:
            return whole + "\n"
        is_short = len(head) <= 0.75 * self._width
        margin = len(head) + 1 if is_short else len(_USAGE)
        lines = _lines_of(options, self._width - margin) + _lines_of(positionals, self._width - margin)
        lines = [f"{head} {lines[0]}", *lines[1:]] if is_short else [head, *lines]
        return ("\n" + " " * margin).join(lines) + "\n"

    def _fill_text(self, text: str, width: int, indent: str) -> str:
        return textwrap.fill(" ".join(text.split()), width, initial_indent=indent, subsequent_indent=indent)

    def _split_lines(self, text: str, width: int) -> list[str]:
        return textwrap.wrap(" ".join(text.split()), width)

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
            suffix = "" if action.nargs == 0 else " " + self._arguments(action)
            heading = ", ".join([name + suffix for name in action.option_strings]) or self._metavars(action, 1)[0]
            yield self._indent + heading, action
            for summary in getattr(action, "_summaries", ()):
                yield 2 * self._indent + summary.metavar, summary

    def _entry(self, heading: str, action: Action, column: int) -> str:
        if not action.help:
            return heading
        values = {
            name: getattr(value, "__name__", value) for name, value in vars(action).items() if value is not SUPPRESS
        }
        values.update(prog=self._prog, choices=", ".join(map(str, action.choices or ())))
        lines = self._split_lines(self._get_help_string(action) % values, max(self._width - column, 11))
        start = heading.ljust(column) if len(heading) + 2 <= column else heading + "\n" + " " * column
        return start + ("\n" + " " * column).join(lines)

    def help(self, parser: object) -> str:
        groups = [(group, list(self._rows(group, parser))) for group in parser._action_groups]
        widest = max([len(heading.lstrip()) for _, rows in groups for heading, _ in rows], default=0)
        column = min(widest + len(self._indent) + 2, self._max_help_position)
        blocks = [self.usage(parser), self.paragraph(parser.description or "", "")]
        for group, rows in groups:
            lines = [self.paragraph(group.description, self._indent) + "\n"] if group.description else []
            lines += [self._entry(heading, action, column) for heading, action in rows]
            blocks.append("\n".join([f"{group.title}:"] * bool(group.title and lines) + lines))
        blocks.append(self.paragraph(parser.epilog or "", ""))
        return "\n\n".join([block.strip("\n") for block in blocks if block]) + "\n"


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
    def _default_metavar(self, action: Action) -> str:
        return action.type.__name__
