"""What each kind of argument does with its values."""

if TYPE_CHECKING:
    from collections.abc import Callable, Container, Sequence

SUPPRESS = "==SUPPRESS=="
# Where a subcommand leaves the words that it does not know.
UNRECOGNIZED = "_unrecognized_args"
OPTIONAL, ZERO_OR_MORE, ONE_OR_MORE, REMAINDER, PARSER = "?", "*", "+", "...", "A..."


def _describe(holder: object, attributes: dict) -> str:
    parts = [f"{name}={value!r}" for name, value in attributes.items() if name.isidentifier()]
    others = {name: value for name, value in attributes.items() if not name.isidentifier()}
    return f"{type(holder).__name__}({', '.join(parts + [f'**{others!r}'] * bool(others))})"


class Namespace:
    __module__ = "argparse"

    def __init__(self, **values: object) -> None:
        for name, value in values.items():
            setattr(self, name, value)

    def __eq__(self, other: object) -> bool:
        return vars(self) == vars(other) if isinstance(other, Namespace) else NotImplemented

    def __contains__(self, name: str) -> bool:
        return name in vars(self)

    def __repr__(self) -> str:
        return _describe(self, dict(self._get_kwargs()))

    def _get_kwargs(self) -> list[tuple]:
        return list(vars(self).items())


class ArgumentTypeError(Exception):
    __module__ = "argparse"


class ArgumentError(Exception):
    __module__ = "argparse"

    def __init__(self, argument: "Action | None", message: str) -> None:
        self.argument_name, self.message = None if argument is None else argument._title(), message
        super().__init__(message if argument is None else f"argument {self.argument_name}: {message}")


class Action:
    def __init__(
        self,
        option_strings: list[str],
        dest: str,
        nargs: int | str | None = None,
        const: object = None,
        default: object = None,
        type: "Callable | None" = None,
        choices: "Container | None" = None,
        required: bool = False,
        help: str | None = None,
        metavar: str | tuple | None = None,
    ) -> None:
        self.option_strings, self.dest, self.nargs, self.const, self.default = (
            option_strings,
            dest,
            nargs,
            const,
            default,
        )
        self.type, self.choices, self.required, self.help, self.metavar = type, choices, required, help, metavar

    def __repr__(self) -> str:
        names = "option_strings dest nargs const default type choices required help metavar".split()
        return _describe(self, {name: getattr(self, name) for name in names})

    def _choices_text(self) -> str:
        return "{" + ",".join(map(str, self.choices)) + "}"

    def _title(self) -> str:
        name = "/".join(self.option_strings) or self.metavar or self.dest
        return name if name is not SUPPRESS else self._choices_text() if self.choices else None

    def format_usage(self) -> str:
        return self.option_strings[0]

    def __call__(self, parser: object, namespace: Namespace, values: object, option_string: str | None = None) -> None:
        setattr(namespace, self.dest, self._updated(getattr(namespace, self.dest, None), values))

    def _updated(self, old: object, values: object) -> object:
        raise NotImplementedError(".__call__() not defined")


class _StoreAction(Action):
    def __init__(self, *args: object, **options: object) -> None:
        super().__init__(*args, **options)
        if self.nargs == 0:
            raise ValueError("nargs must be != 0; an action such as store_true or store_const takes no words")
        if self.const is not None and self.nargs != OPTIONAL:
            raise ValueError(f"nargs must be {OPTIONAL!r} to supply const")

    def _updated(self, old: object, values: object) -> object:
        return values


def _copied(items: object) -> list:
    """The default must not change. Importing `copy` for the rare one that is no list would slow every start."""
    return items.copy() if hasattr(items, "append") and hasattr(items, "copy") else list(items or ())


class _AppendAction(_StoreAction):
    def _updated(self, old: object, values: object) -> list:
        (items := _copied(old)).append(values)
        return items


class _ExtendAction(_StoreAction):
    def _updated(self, old: object, values: object) -> list:
        (items := _copied(old)).extend(values)
        return items


class _StoreConstAction(Action):
    """It takes no words. Of the options of `Action` it accepts only `_accepted`."""

    _presets, _accepted = (), ("const", "default", "required", "help", "metavar")

    def __init__(self, option_strings: list[str], dest: str = SUPPRESS, **options: object) -> None:
        for name in options:
            if name not in self._accepted:
                raise TypeError(f"{type(self).__name__}.__init__() got an unexpected keyword argument {name!r}")
        super().__init__(option_strings, dest, nargs=0, **{**dict(self._presets), **options})

    def _updated(self, old: object, values: object) -> object:
        return self.const


class _Flag(_StoreConstAction):
    _accepted = ("default", "required", "help")


class _StoreTrueAction(_Flag):
    _presets = (("const", True), ("default", False))


class _StoreFalseAction(_Flag):
    _presets = (("const", False), ("default", True))


class _AppendConstAction(_StoreConstAction):
    def _updated(self, old: object, values: object) -> list:
        return [*(old or ()), self.const]


class _CountAction(_Flag):
    def _updated(self, old: object, values: object) -> int:
        return (old or 0) + 1


class _HelpAction(_Flag):
    _presets = (("default", SUPPRESS),)

    def __call__(self, parser: object, *ignored: object) -> None:
        parser.print_help()
        parser.exit()


class _VersionAction(_Flag):
    _presets = (("default", SUPPRESS), ("help", "show program's version number and exit"))

    def __init__(
        self, option_strings: list[str], dest: str = SUPPRESS, version: str | None = None, **options: object
    ) -> None:
        super().__init__(option_strings, dest, **options)
        self.version = version

    def __call__(self, parser: object, *ignored: object) -> None:
        version = parser.version if self.version is None else self.version
        print(parser._get_formatter().paragraph(version, "").strip("\n"))
        parser.exit()


class BooleanOptionalAction(_StoreConstAction):
    _accepted = ("default", "type", "choices", "required", "help", "metavar")

    def __init__(self, option_strings: list[str], dest: str, **options: object) -> None:
        pairs = [[name, "--no-" + name[2:]] if name[:2] == "--" else [name] for name in option_strings]
        super().__init__([name for pair in pairs for name in pair], dest, **options)

    def format_usage(self) -> str:
        return " | ".join(self.option_strings)

    def __call__(self, parser: object, namespace: Namespace, values: object, option_string: str | None = None) -> None:
        setattr(namespace, self.dest, not option_string.startswith("--no-"))


class _SubParsersAction(Action):
    def __init__(
        self, option_strings: list[str], prog: str, parser_class: type, dest: str = SUPPRESS, **options: object
    ) -> None:
        super().__init__(option_strings, dest, nargs=PARSER, choices={}, **options)
        self._prog, self._parser_class, self._summaries, self._name_parser_map = prog, parser_class, [], self.choices

    def add_parser(self, name: str, *, aliases: "Sequence[str]" = (), **options: object) -> object:
        for spelling in (name, *aliases):
            if spelling in self.choices:
                raise ArgumentError(self, f"conflicting subparser{' alias' * (spelling is not name)}: {spelling}")
        if "help" in options:
            title = f"{name} ({', '.join(aliases)})" if aliases else name
            self._summaries.append(Action([], name, help=options.pop("help"), metavar=title))
        parser = self._parser_class(**{**options, "prog": options.get("prog") or f"{self._prog} {name}"})
        self.choices.update(dict.fromkeys([name, *aliases], parser))
        return parser

    def __call__(
        self, parser: object, namespace: Namespace, words: list[str], option_string: str | None = None
    ) -> None:
        if self.dest is not SUPPRESS:
            setattr(namespace, self.dest, words[0])
        found, extras = self.choices[words[0]].parse_known_args(words[1:], None)
        for name, value in vars(found).items():
            setattr(namespace, name, value)
        if extras:
            vars(namespace).setdefault(UNRECOGNIZED, []).extend(extras)


_KINDS = (
    ("store", _StoreAction), ("store_const", _StoreConstAction), ("store_true", _StoreTrueAction),
    ("store_false", _StoreFalseAction), ("append", _AppendAction), ("append_const", _AppendConstAction),
    ("extend", _ExtendAction), ("count", _CountAction), ("help", _HelpAction), ("version", _VersionAction),
    ("parsers", _SubParsersAction),
)  # fmt: skip
