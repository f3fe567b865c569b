"""Command-line parsers. This file has their declaration; `_parsing` reads a command line, and `_help` describes one."""

import sys
from argparse._actions import ONE_OR_MORE, OPTIONAL, PARSER, REMAINDER, SUPPRESS, ZERO_OR_MORE  # noqa: F401
from argparse._actions import Action, ArgumentError, ArgumentTypeError, BooleanOptionalAction, Namespace  # noqa: F401
from argparse._actions import _KINDS, _Subcommands
from argparse._help import ArgumentDefaultsHelpFormatter, HelpFormatter, MetavarTypeHelpFormatter  # noqa: F401
from argparse._help import RawDescriptionHelpFormatter, RawTextHelpFormatter  # noqa: F401
from argparse._parsing import Parse


class FileType:
    def __init__(self, mode: str = "r", bufsize: int = -1, encoding: str | None = None, errors: object = None) -> None:
        self._mode, self._encoding, self._errors = mode, encoding, errors

    def __call__(self, path: str) -> object:
        if path == "-":
            stream = sys.stdin if "r" in self._mode else sys.stdout
            return stream.buffer if "b" in self._mode else stream
        try:
            return open(path, self._mode, encoding=self._encoding, errors=self._errors)
        except OSError as error:
            raise ArgumentTypeError(f"can't open '{path}': {error}") from None


class _Group:
    """Arguments that are shown together in the help, or that exclude each other."""

    def __init__(self, owner: object, title: object = None, description: object = None, required: bool = False) -> None:
        self._owner, self.title, self.description, self.required = owner, title, description, required
        self._parser, self._group_actions = getattr(owner, "_parser", owner), []

    def add_argument(self, *names: str, **options: object) -> Action:
        return self._add_action(self._parser._make_action(names, options))

    def _add_action(self, action: Action) -> Action:
        self._group_actions.append(action)
        return self._parser._register(action)

    def add_mutually_exclusive_group(self, *, required: bool = False) -> "_Group":
        self._parser._exclusive_groups.append(_ExclusiveGroup(self, required=required))
        return self._parser._exclusive_groups[-1]

    def set_defaults(self, **defaults: object) -> None:
        self._parser.set_defaults(**defaults)


class _ExclusiveGroup(_Group):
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
        self._parser, self._actions, self._options, self._defaults = self, [], {}, {}
        self._action_groups, self._exclusive_groups, self._registry = [], [], {}
        self._positionals, self._optionals = map(self.add_argument_group, ("positional arguments", "options"))
        if add_help:
            dash = "-" if "-" in prefix_chars else prefix_chars[0]
            self.add_argument(dash + "h", 2 * dash + "help", action="help", help="show this help message and exit")
        for parent in parents:
            self._inherit(parent)

    def _inherit(self, parent: "ArgumentParser") -> None:
        for group in parent._action_groups:
            twins = [own for own in self._action_groups if own.title == group.title]
            twin = twins[0] if twins else self.add_argument_group(group.title, group.description)
            twin._group_actions += group._group_actions
        for action in parent._actions:
            self._register(action)
        self._exclusive_groups += parent._exclusive_groups
        self._defaults.update(parent._defaults)

    add_argument, add_mutually_exclusive_group = _Group.add_argument, _Group.add_mutually_exclusive_group

    def add_argument_group(self, title: str | None = None, description: str | None = None) -> _Group:
        self._action_groups.append(_Group(self, title, description))
        return self._action_groups[-1]

    def add_subparsers(
        self,
        *,
        title: str | None = None,
        description: str | None = None,
        prog: str | None = None,
        parser_class: type | None = None,
        dest: str = SUPPRESS,
        **options: object,
    ) -> Action:
        formatter = self.formatter_class(self.prog)
        before = [formatter._arguments(action) for action in self._actions if not action.option_strings]
        action = _Subcommands(prog or " ".join([self.prog, *before]), parser_class or type(self), dest, **options)
        group = self.add_argument_group(title or "subcommands", description) if title or description else self
        return group._add_action(action)

    def _make_action(self, names: tuple, options: dict) -> Action:
        if not names or len(names) == 1 and names[0][0] not in self.prefix_chars:
            if names and "dest" in options:
                raise ValueError("dest supplied twice for positional argument")
            if "required" in options:
                raise TypeError("'required' is an invalid argument for positionals")
            nargs = options.get("nargs")
            if nargs != "?" and not (nargs == "*" and "default" in options):
                options["required"] = True
            names, options["dest"] = (), names[0] if names else options["dest"]
        for name in names:
            if name[0] not in self.prefix_chars:
                raise ValueError(f"invalid option string {name!r}: must start with a character {self.prefix_chars!r}")
        if options.get("dest") is None:
            long_names = [name for name in names if name[1:2] in tuple(self.prefix_chars)]
            options["dest"] = (long_names or names)[0].lstrip(self.prefix_chars).replace("-", "_")
        if options["dest"] in self._defaults or self.argument_default is not None:
            options.setdefault("default", self._defaults.get(options["dest"], self.argument_default))
        kind = options.pop("action", None) or "store"
        factory = self._registry.get(("action", kind)) or dict(_KINDS).get(kind, kind)
        if isinstance(options.get("type"), str):
            options["type"] = self._registry.get(("type", options["type"]), options["type"])
        if not callable(factory):
            raise ValueError(f'unknown action "{kind}"')
        if not callable(options.get("type") or str):
            raise ValueError(f"{options['type']!r} is not callable")
        return factory(option_strings=list(names), **options)

    def _add_action(self, action: Action) -> Action:
        return (self._optionals if action.option_strings else self._positionals)._add_action(action)

    def _register(self, action: Action) -> Action:
        clashes = [name for name in action.option_strings if name in self._options]
        if clashes and self.conflict_handler == "error":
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
            parse = Parse(self, self._with_files(sys.argv[1:] if args is None else args), namespace)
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
        return self.formatter_class(self.prog).usage(self)

    def format_help(self) -> str:
        return self.formatter_class(self.prog).help(self)

    def print_usage(self, file: object = None) -> None:
        print(self.format_usage(), end="", file=file)

    def print_help(self, file: object = None) -> None:
        print(self.format_help(), end="", file=file)

    def exit(self, status: int = 0, message: str | None = None) -> "NoReturn":
        if message:
            sys.stderr.write(message)
        sys.exit(status)

    def error(self, message: str) -> "NoReturn":
        self.print_usage(sys.stderr)
        self.exit(2, f"{self.prog}: error: {message}\n")
