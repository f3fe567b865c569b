"""What each kind of argument does with its values."""

SUPPRESS = "==SUPPRESS=="
OPTIONAL, ZERO_OR_MORE, ONE_OR_MORE, REMAINDER, PARSER = "?", "*", "+", "...", "A..."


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
        return f"{type(self).__name__}({', '.join([f'{name}={value!r}' for name, value in vars(self).items()])})"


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
        return f"{type(self).__name__}({', '.join([f'{name}={getattr(self, name)!r}' for name in names])})"

    def _choices_text(self) -> str:
        return "{" + ",".join(map(str, self.choices)) + "}"

    def _title(self) -> str:
        name = "/".join(self.option_strings) or self.metavar or self.dest
        return self._choices_text() if name is SUPPRESS else name

    def format_usage(self) -> str:
        return self.option_strings[0]

    def __call__(self, parser: object, namespace: Namespace, values: object, option_string: str | None = None) -> None:
        setattr(namespace, self.dest, self._updated(getattr(namespace, self.dest, None), values))

    def _updated(self, old: object, values: object) -> object:
        raise NotImplementedError(".__call__() not defined")


class _Store(Action):
    def _updated(self, old: object, values: object) -> object:
        return values


class _Append(Action):
    def _updated(self, old: object, values: object) -> list:
        return [*(old or ()), values]


class _Extend(Action):
    def _updated(self, old: object, values: object) -> list:
        return [*(old or ()), *values]


class _StoreConst(Action):
    _presets = ()

    def __init__(self, option_strings: list[str], dest: str, **options: object) -> None:
        super().__init__(option_strings, dest, nargs=0, **{**dict(self._presets), **options})

    def _updated(self, old: object, values: object) -> object:
        return self.const


class _StoreTrue(_StoreConst):
    _presets = (("const", True), ("default", False))


class _StoreFalse(_StoreConst):
    _presets = (("const", False), ("default", True))


class _AppendConst(_StoreConst):
    def _updated(self, old: object, values: object) -> list:
        return [*(old or ()), self.const]


class _Count(_StoreConst):
    def _updated(self, old: object, values: object) -> int:
        return (old or 0) + 1


class _Help(_StoreConst):
    _presets = (("default", SUPPRESS),)

    def __call__(self, parser: object, *ignored: object) -> None:
        parser.print_help()
        parser.exit()


class _Version(_StoreConst):
    _presets = (("default", SUPPRESS), ("help", "show program's version number and exit"))

    def __init__(self, option_strings: list[str], dest: str, version: str | None = None, **options: object) -> None:
        super().__init__(option_strings, dest, **options)
        self.version = version

    def __call__(self, parser: object, *ignored: object) -> None:
        print(parser.formatter_class(parser.prog).paragraph(self.version, ""))
        parser.exit()


class BooleanOptionalAction(_StoreConst):
    def __init__(self, option_strings: list[str], dest: str, **options: object) -> None:
        pairs = [[name, "--no-" + name[2:]] if name[:2] == "--" else [name] for name in option_strings]
        super().__init__([name for pair in pairs for name in pair], dest, **options)

    def format_usage(self) -> str:
        return " | ".join(self.option_strings)

    def __call__(self, parser: object, namespace: Namespace, values: object, option_string: str | None = None) -> None:
        setattr(namespace, self.dest, not option_string.startswith("--no-"))


class _Subcommands(Action):
    def __init__(self, prog: str, parser_class: type, dest: str, **options: object) -> None:
        super().__init__([], dest, nargs=PARSER, choices={}, **options)
        self._prog, self._parser_class, self._summaries = prog, parser_class, []

    def add_parser(
        self, name: str, *, aliases: "Sequence[str]" = (), help: str | None = None, **options: object
    ) -> object:
        parser = self._parser_class(**{"prog": f"{self._prog} {name}", **options})
        if help is not None:
            title = f"{name} ({', '.join(aliases)})" if aliases else name
            self._summaries.append(Action([], name, help=help, metavar=title))
        self.choices.update(dict.fromkeys([name, *aliases], parser))
        return parser

    def _run(self, namespace: Namespace, words: list[str]) -> list[str]:
        """Gives the words that the subcommand does not know."""
        if self.dest is not SUPPRESS:
            setattr(namespace, self.dest, words[0])
        found, extras = self.choices[words[0]].parse_known_args(words[1:])
        for name, value in vars(found).items():
            setattr(namespace, name, value)
        return extras


_KINDS = (
    ("store", _Store), ("store_const", _StoreConst), ("store_true", _StoreTrue), ("store_false", _StoreFalse),
    ("append", _Append), ("append_const", _AppendConst), ("extend", _Extend), ("count", _Count), ("help", _Help),
    ("version", _Version),
)  # fmt: skip
