"""Command-line parsers. This file has their declaration; `_parsing` reads a command line, and `_help` describes one."""

import sys
from argparse._actions import ONE_OR_MORE, OPTIONAL, PARSER, REMAINDER, SUPPRESS, ZERO_OR_MORE  # noqa: F401
from argparse._actions import Action, ArgumentError, ArgumentTypeError, BooleanOptionalAction, Namespace  # noqa: F401
from argparse._actions import _KINDS, _AppendAction, _AppendConstAction, _CountAction, _ExtendAction, _HelpAction
from argparse._actions import _StoreAction, _StoreConstAction, _StoreFalseAction, _StoreTrueAction, _SubParsersAction
from argparse._actions import _VersionAction, _describe
from argparse._help import ArgumentDefaultsHelpFormatter, HelpFormatter, MetavarTypeHelpFormatter  # noqa: F401
from argparse._help import RawDescriptionHelpFormatter, RawTextHelpFormatter  # noqa: F401
from argparse._parsing import Parse as _Parse

from _warn import warn as _warn

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Sequence
    from typing import NoReturn

__all__ = (
    "Action", "ArgumentDefaultsHelpFormatter", "ArgumentError", "ArgumentParser", "ArgumentTypeError",
    "BooleanOptionalAction", "FileType", "HelpFormatter", "MetavarTypeHelpFormatter", "Namespace", "ONE_OR_MORE",
    "OPTIONAL", "PARSER", "REMAINDER", "RawDescriptionHelpFormatter", "RawTextHelpFormatter", "SUPPRESS",
    "ZERO_OR_MORE",
)  # fmt: skip


class FileType:
    def __init__(self, mode: str = "r", bufsize: int = -1, encoding: str | None = None, errors: object = None) -> None:
        self._mode, self._bufsize, self._encoding, self._errors = mode, bufsize, encoding, errors

    def __call__(self, path: str) -> object:
        if path == "-":
            if not set(self._mode) & set("rwax"):
                raise ValueError(f'argument "-" with mode {self._mode!r}')
            stream = sys.stdin if "r" in self._mode else sys.stdout
            return stream.buffer if "b" in self._mode else stream
        try:
            return open(path, self._mode, self._bufsize, self._encoding, self._errors)
        except OSError as error:
            raise ArgumentTypeError(f"can't open '{path}': {error}") from None

    def __repr__(self) -> str:
        named = [
            f"{name}={it!r}" for name, it in (("encoding", self._encoding), ("errors", self._errors)) if it is not None
        ]
        return (
            f"{type(self).__name__}({', '.join([repr(it) for it in (self._mode, self._bufsize) if it != -1] + named)})"
        )


class _Group:
    """Arguments that are shown together in the help, or that exclude each other."""

    def __init__(
        self,
        owner: object,
        title: object = None,
        description: object = None,
        required: bool = False,
        **settings: object,
    ) -> None:
        self._owner, self.title, self.description, self.required = owner, title, description, required
        self._parser, self._group_actions = owner._parser, []
        self.argument_default = settings.pop("argument_default", owner.argument_default)
        self.prefix_chars = settings.pop("prefix_chars", owner.prefix_chars)
        self.conflict_handler = settings.pop("conflict_handler", owner.conflict_handler)
        for name in settings:
            raise TypeError(f"add_argument_group() got an unexpected keyword argument {name!r}")

    def add_argument(self, *names: str, **options: object) -> Action:
        return self._add_action(self._parser._make_action(names, options, self))

    def add_argument_group(self, *args: object, **options: object) -> "_Group":
        _warn("Nesting argument groups is deprecated.")
        return _Group(self, *args, **options)

    def _add_action(self, action: Action) -> Action:
        self._group_actions.append(action)
        return self._parser._register(action, self.conflict_handler)

    def add_mutually_exclusive_group(self, *, required: bool = False) -> "_Group":
        self._parser._exclusive_groups.append(_ExclusiveGroup(self, required=required))
        return self._parser._exclusive_groups[-1]

    def set_defaults(self, **defaults: object) -> None:
        self._parser.set_defaults(**defaults)

    def get_default(self, dest: str) -> object:
        return self._parser.get_default(dest)


class _ExclusiveGroup(_Group):
    def add_mutually_exclusive_group(self, *, required: bool = False) -> _Group:
        _warn("Nesting mutually exclusive groups is deprecated.")
        return super().add_mutually_exclusive_group(required=required)

    def _add_action(self, action: Action) -> Action:
        if action.required:
            raise ValueError("mutually exclusive arguments must be optional")
        self._group_actions.append(action)
        return self._owner._add_action(action)


class ArgumentParser:
    def __init__(
        self,
        prog: str | None = None,
        usage: str | None = None,
        description: str | None = None,
        epilog: str | None = None,
        parents: "Sequence[ArgumentParser]" = (),
        formatter_class: type = HelpFormatter,
        prefix_chars: str = "-",
        fromfile_prefix_chars: str | None = None,
        argument_default: object = None,
        conflict_handler: str = "error",
        add_help: bool = True,
        allow_abbrev: bool = True,
        exit_on_error: bool = True,
    ) -> None:
        self.prog = sys.argv[0].rpartition("/")[2] if prog is None else prog
        self.usage, self.description, self.epilog, self.formatter_class = usage, description, epilog, formatter_class
        self.prefix_chars, self.fromfile_prefix_chars, self.allow_abbrev = (
            prefix_chars,
            fromfile_prefix_chars,
            allow_abbrev,
        )
        self.argument_default, self.conflict_handler, self.exit_on_error = (
            argument_default,
            conflict_handler,
            exit_on_error,
        )
        if conflict_handler not in ("error", "resolve"):
            raise ValueError(f"invalid conflict_resolution value: {conflict_handler!r}")
        self.add_help, self._subparsers = add_help, None
        self._parser, self._actions, self._options, self._defaults = self, [], {}, {}
        self._action_groups, self._exclusive_groups, self._registry = [], [], {}
        self._positionals, self._optionals = map(self.add_argument_group, ("positional arguments", "options"))
        if add_help:
            dash = "-" if "-" in prefix_chars else prefix_chars[0]
            text = "show this help message and exit"
            self.add_argument(dash + "h", 2 * dash + "help", action="help", default=SUPPRESS, help=text)
        for parent in parents:
            self._inherit(parent)

    def _inherit(self, parent: "ArgumentParser") -> None:
        for group in parent._action_groups:
            twins = [own for own in self._action_groups if own.title == group.title]
            twin = twins[0] if twins else self.add_argument_group(group.title, group.description)
            twin._group_actions += group._group_actions
        for action in parent._actions:
            self._register(action, self.conflict_handler)
        self._exclusive_groups += parent._exclusive_groups
        self._defaults.update(parent._defaults)

    add_argument, add_mutually_exclusive_group = _Group.add_argument, _Group.add_mutually_exclusive_group

    def __repr__(self) -> str:
        names = ("prog", "usage", "description", "formatter_class", "conflict_handler", "add_help")
        return _describe(self, {name: getattr(self, name) for name in names})

    def add_argument_group(
        self, title: str | None = None, description: str | None = None, **settings: object
    ) -> _Group:
        self._action_groups.append(_Group(self, title, description, **settings))
        return self._action_groups[-1]

    def add_subparsers(self, *, action: object = "parsers", prog: str | None = None, **options: object) -> Action:
        if self._subparsers is not None:
            self.error("cannot have multiple subparser arguments")
        self._subparsers = self._positionals
        if "title" in options or "description" in options:
            self._subparsers = self.add_argument_group(
                options.pop("title", "subcommands"), options.pop("description", None)
            )
        if prog is None:
            positionals = [it for it in self._actions if not it.option_strings]
            prog = self._get_formatter().usage(self, positionals, "").strip()
        options = {"parser_class": type(self), **options}
        return self._subparsers._add_action(self._action_class(action)(option_strings=[], prog=prog, **options))

    def _get_formatter(self) -> HelpFormatter:
        return self.formatter_class(prog=self.prog)

    def _action_class(self, kind: object) -> Callable:
        factory = self._registry.get(("action", kind)) or dict(_KINDS).get(kind or "store", kind)
        if not callable(factory):
            raise ValueError(f'unknown action "{kind}"')
        return factory

    def _make_action(self, names: tuple, options: dict, container: object) -> Action:
        prefixes = container.prefix_chars
        if not names or len(names) == 1 and names[0][0] not in prefixes:
            if names and "dest" in options:
                raise ValueError("dest supplied twice for positional argument")
            if "required" in options:
                raise TypeError("'required' is an invalid argument for positionals")
            if not names and "dest" not in options:
                raise TypeError("add_argument() needs a name or a dest")
            nargs = options.get("nargs")
            if nargs != "?" and not (nargs == "*" and "default" in options):
                options["required"] = True
            names, options["dest"] = (), names[0] if names else options["dest"]
        for name in names:
            if name[0] not in prefixes:
                raise ValueError(f"invalid option string {name!r}: must start with a character {prefixes!r}")
        if options.get("dest") is None:
            long_names = [name for name in names if name[1:2] in tuple(prefixes)]
            options["dest"] = (long_names or names)[0].lstrip(prefixes).replace("-", "_")
            if not options["dest"]:
                raise ValueError(f"dest= is required for options like {names[-1]!r}")
        if options["dest"] in self._defaults or container.argument_default is not None:
            options.setdefault("default", self._defaults.get(options["dest"], container.argument_default))
        if isinstance(options.get("type"), str):
            options["type"] = self._registry.get(("type", options["type"]), options["type"])
        action = self._action_class(options.pop("action", None))(option_strings=list(names), **options)
        if action.type is not None and not callable(action.type):
            raise ValueError(f"{action.type!r} is not callable")
        if action.type is FileType:
            raise ValueError(f"{FileType!r} is a FileType class object, instance of it must be passed")
        HelpFormatter(self.prog, width=80)._format_args(action, "")
        return action

    def _add_action(self, action: Action) -> Action:
        return (self._optionals if action.option_strings else self._positionals)._add_action(action)

    def _register(self, action: Action, conflict_handler: str) -> Action:
        clashes = [name for name in action.option_strings if name in self._options]
        if clashes and conflict_handler == "error":
            raise ArgumentError(action, f"conflicting option string{'s' * (len(clashes) > 1)}: {', '.join(clashes)}")
        for name in clashes:
            loser = self._options[name]
            loser.option_strings.remove(name)
            if not loser.option_strings:
                self._actions.remove(loser)
        self._actions.append(action)
        self._options.update(dict.fromkeys(action.option_strings, action))
        return action

    def register(self, registry_name: str, value: object, object: object) -> None:
        self._registry[registry_name, value] = object

    def set_defaults(self, **defaults: object) -> None:
        self._defaults.update(defaults)
        for action in self._actions:
            action.default = defaults.get(action.dest, action.default)

    def get_default(self, dest: str) -> object:
        defaults = [action.default for action in self._actions if action.dest == dest and action.default is not None]
        return defaults[0] if defaults else self._defaults.get(dest)

    def _parse(self, args: "Iterable[str] | None", namespace: object, is_intermixed: bool) -> tuple:
        namespace = Namespace() if namespace is None else namespace
        for dest, default in [(action.dest, action.default) for action in self._actions] + list(self._defaults.items()):
            if dest is not SUPPRESS and default is not SUPPRESS and not hasattr(namespace, dest):
                setattr(namespace, dest, default)
        try:
            parse = _Parse(self, self._with_files(sys.argv[1:] if args is None else args), namespace)
            return namespace, parse.run_intermixed() if is_intermixed else parse.run()
        except ArgumentError as error:
            if not self.exit_on_error:
                raise
            self.error(str(error))

    def parse_known_args(self, args: "Iterable[str] | None" = None, namespace: object = None) -> tuple:
        return self._parse(args, namespace, False)

    def parse_known_intermixed_args(self, args: "Iterable[str] | None" = None, namespace: object = None) -> tuple:
        return self._parse(args, namespace, True)

    def parse_args(self, args: "Iterable[str] | None" = None, namespace: object = None) -> Namespace:
        return self._whole(*self.parse_known_args(args, namespace))

    def parse_intermixed_args(self, args: "Iterable[str] | None" = None, namespace: object = None) -> Namespace:
        return self._whole(*self.parse_known_intermixed_args(args, namespace))

    def _whole(self, namespace: Namespace, extras: list[str]) -> Namespace:
        if extras:
            self.error("unrecognized arguments: " + " ".join(extras))
        return namespace

    def _with_files(self, words: "Iterable[str]") -> list[str]:
        expanded = []
        for word in words:
            if not word or word[0] not in (self.fromfile_prefix_chars or ""):
                expanded.append(word)
                continue
            try:
                with open(word[1:]) as file:
                    lines = file.read().splitlines()
            except OSError as error:
                self.error(str(error))
            expanded += self._with_files([part for line in lines for part in self.convert_arg_line_to_args(line)])
        return expanded

    def convert_arg_line_to_args(self, arg_line: str) -> list[str]:
        return [arg_line]

    def format_usage(self) -> str:
        return self._get_formatter().usage(self, self._actions, "usage: ")

    def format_help(self) -> str:
        return self._get_formatter().help(self)

    def _print_message(self, message: str | None, file: object = None) -> None:
        if message and (file or sys.stderr) is not None:
            (file or sys.stderr).write(message)

    def print_usage(self, file: object = None) -> None:
        self._print_message(self.format_usage(), sys.stdout if file is None else file)

    def print_help(self, file: object = None) -> None:
        self._print_message(self.format_help(), sys.stdout if file is None else file)

    def exit(self, status: int = 0, message: str | None = None) -> "NoReturn":
        self._print_message(message, sys.stderr)
        sys.exit(status)

    def error(self, message: str) -> "NoReturn":
        self.print_usage(sys.stderr)
        self.exit(2, f"{self.prog}: error: {message}\n")
