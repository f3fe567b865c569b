"""Configuration files in the INI format."""

from collections.abc import MutableMapping

DEFAULTSECT = "DEFAULT"
MAX_INTERPOLATION_DEPTH = 10


class _UNSET:
    """Stands for an argument that was left out, where `None` means something."""


class Error(Exception):
    def __init__(self, msg: str = "") -> None:
        super().__init__(msg)
        self.message = msg

    def __reduce__(self) -> tuple:
        return _error_without_details, (type(self), self.message), vars(self)


def _error_without_details(cls: type, message: str) -> Error:
    error = cls.__new__(cls)
    Error.__init__(error, message)
    return error


class NoSectionError(Error):
    def __init__(self, section: str) -> None:
        super().__init__(f"No section: {section!r}")
        self.section = section


class NoOptionError(Error):
    def __init__(self, option: str, section: str) -> None:
        super().__init__(f"No option {option!r} in section: {section!r}")
        self.option, self.section = option, section


def _duplicate(subject: str, source: str | None, lineno: int | None) -> str:
    if source is None:
        return f"{subject[0].upper()}{subject[1:]} already exists"
    return f"While reading from {source!r}{f' [line {lineno:2d}]' if lineno else ''}: {subject} already exists"


class DuplicateSectionError(Error):
    def __init__(self, section: str, source: str | None = None, lineno: int | None = None) -> None:
        super().__init__(_duplicate(f"section {section!r}", source, lineno))
        self.section, self.source, self.lineno = section, source, lineno


class DuplicateOptionError(Error):
    def __init__(self, section: str, option: str, source: str | None = None, lineno: int | None = None) -> None:
        super().__init__(_duplicate(f"option {option!r} in section {section!r}", source, lineno))
        self.section, self.option, self.source, self.lineno = section, option, source, lineno


class ParsingError(Error):
    pass


class MissingSectionHeaderError(ParsingError):
    pass


class InterpolationError(Error):
    def __init__(self, option: str, section: str, msg: str) -> None:
        super().__init__(msg)
        self.option, self.section = option, section


class InterpolationMissingOptionError(InterpolationError):
    pass


class InterpolationSyntaxError(InterpolationError):
    pass


class InterpolationDepthError(InterpolationError):
    pass


class Interpolation:
    def before_get(self, parser: "RawConfigParser", section: str, option: str, value: str, defaults: dict) -> str:
        return value

    def before_set(self, parser: "RawConfigParser", section: str, option: str, value: str) -> str:
        return value


class BasicInterpolation(Interpolation):
    _sign, _opener, _closer = "%", "(", ")s"

    def _pieces(self, value: str, section: str, option: str) -> "Iterator[tuple[str, str | None]]":
        """Each literal text, with the reference that follows it."""
        sign, opener = self._sign, self._opener
        while sign in value:
            text, _, value = value.partition(sign)
            if value[:1] == sign:
                yield text + sign, None
                value = value[1:]
                continue
            if value[:1] != opener:
                complaint = f"'{sign}' must be followed by '{sign}' or '{opener}', found: {sign + value!r}"
                raise InterpolationSyntaxError(option, section, complaint)
            reference, closer, rest = value[1:].partition(self._closer)
            if not closer:
                raise InterpolationSyntaxError(
                    option, section, f"bad interpolation variable reference {sign + value!r}"
                )
            yield text, reference
            value = rest
        yield value, None

    def _look_up(self, parser: "RawConfigParser", section: str, reference: str, values: dict) -> tuple[str, str, dict]:
        """The raw value, and the section and values in which its own references stand."""
        return values[parser.optionxform(reference)], section, values

    def before_get(self, parser: "RawConfigParser", section: str, option: str, value: str, defaults: dict) -> str:
        subject = f"option {option!r} in section {section!r} contains an interpolation key"

        def expand(raw: str, scope: str, values: dict, depth: int) -> str:
            if depth > MAX_INTERPOLATION_DEPTH and self._sign in raw:
                complaint = f"{subject} which cannot be substituted in 10 steps. Raw value: {value!r}"
                raise InterpolationDepthError(
                    option, section, f"Recursion limit exceeded in value substitution: {complaint}"
                )
            expanded = ""
            for text, reference in self._pieces(raw, section, option):
                try:
                    found = None if reference is None else self._look_up(parser, scope, reference, values)
                except (KeyError, NoSectionError):
                    complaint = f"{subject} {reference!r} which is not a valid option name. Raw value: {value!r}"
                    raise InterpolationMissingOptionError(
                        option, section, f"Bad value substitution: {complaint}"
                    ) from None
                expanded += text if found is None else text + expand(*found, depth + 1)
            return expanded

        return expand(value, section, defaults, 1)

    def before_set(self, parser: "RawConfigParser", section: str, option: str, value: str) -> str:
        try:
            list(self._pieces(value, section, option))
        except InterpolationSyntaxError:
            raise ValueError(
                f"invalid interpolation syntax in {value!r} at position {value.rfind(self._sign)}"
            ) from None
        return value


class ExtendedInterpolation(BasicInterpolation):
    _sign, _opener, _closer = "$", "{", "}"

    def _look_up(self, parser: "RawConfigParser", section: str, reference: str, values: dict) -> tuple[str, str, dict]:
        if ":" in reference:
            section, _, reference = reference.partition(":")
            values = parser._visible(section)
        return super()._look_up(parser, section, reference, values)


class RawConfigParser(MutableMapping):
    _default_interpolation = Interpolation

    def __init__(
        self,
        defaults: dict | None = None,
        dict_type: type = dict,
        allow_no_value: bool = False,
        *,
        delimiters: tuple = ("=", ":"),
        comment_prefixes: tuple = ("#", ";"),
        inline_comment_prefixes: tuple | None = None,
        strict: bool = True,
        empty_lines_in_values: bool = True,
        default_section: str = DEFAULTSECT,
        interpolation: object = _UNSET,
        converters: dict | None = None,
    ) -> None:
        self._sections, self._dict, self.default_section, self._converters = (
            dict_type(),
            dict_type,
            default_section,
            converters or {},
        )
        self._allow_no_value, self._strict, self._empty_lines_in_values = allow_no_value, strict, empty_lines_in_values
        self._delimiters, self._comment_prefixes = tuple(delimiters), tuple(comment_prefixes or ())
        self._inline_comment_prefixes = tuple(inline_comment_prefixes or ())
        self._interpolation = (
            self._default_interpolation() if interpolation is _UNSET else interpolation or Interpolation()
        )
        self._defaults = {self.optionxform(str(key)): str(value) for key, value in (defaults or {}).items()}

    BOOLEAN_STATES = dict.fromkeys(("1", "yes", "true", "on"), True) | dict.fromkeys(("0", "no", "false", "off"), False)

    def optionxform(self, optionstr: str) -> str:
        return optionstr.lower()

    def defaults(self) -> dict:
        return self._defaults

    def sections(self) -> list[str]:
        return list(self._sections)

    def has_section(self, section: str) -> bool:
        return section in self._sections

    def add_section(self, section: str) -> None:
        if section == self.default_section:
            raise ValueError(f"Invalid section name: {section!r}")
        if section in self._sections:
            raise DuplicateSectionError(section)
        self._sections[section] = self._dict()

    def remove_section(self, section: str) -> bool:
        return self._sections.pop(section, None) is not None

    def _own(self, section: str | None) -> dict:
        if not section or section == self.default_section:
            return self._defaults
        if section not in self._sections:
            raise NoSectionError(section)
        return self._sections[section]

    def _visible(self, section: str, overrides: dict | None = None) -> dict:
        overrides = {self.optionxform(key): str(value) for key, value in (overrides or {}).items()}
        return {**self._defaults, **self._own(section), **overrides}

    def options(self, section: str) -> list[str]:
        return list({**self._own(section), **self._defaults})

    def has_option(self, section: str, option: str) -> bool:
        return (not section or section in self) and self.optionxform(option) in self._visible(section)

    def remove_option(self, section: str, option: str) -> bool:
        return self._own(section).pop(self.optionxform(option), _UNSET) is not _UNSET

    def get(
        self, section: str, option: str, *, raw: bool = False, vars: object = None, fallback: object = _UNSET
    ) -> object:
        if section not in self and fallback is not _UNSET:
            return fallback
        values, option = self._visible(section, vars), self.optionxform(option)
        if option not in values and fallback is _UNSET:
            raise NoOptionError(option, section)
        if raw or values.get(option) is None:
            return values.get(option, fallback)
        return self._interpolation.before_get(self, section, option, values[option], values)

    def _boolean(self, value: str) -> bool:
        if value.lower() not in self.BOOLEAN_STATES:
            raise ValueError(f"Not a boolean: {value}")
        return self.BOOLEAN_STATES[value.lower()]

    def __getattr__(self, name: str) -> "Callable":
        """`getint`, `getfloat`, `getboolean`, and the getters of the program's converters."""
        known = {"int": int, "float": float, "boolean": self._boolean, **self._converters} if name[:3] == "get" else {}
        if name[3:] not in known:
            raise AttributeError(f"'{type(self).__name__}' object has no attribute '{name}'")

        def getter(section: str, option: str, *, fallback: object = _UNSET, **options: object) -> object:
            try:
                return known[name[3:]](self.get(section, option, **options))
            except (NoSectionError, NoOptionError):
                if fallback is _UNSET:
                    raise
                return fallback

        return getter

    def items(self, section: object = _UNSET, raw: bool = False, vars: dict | None = None) -> list:
        if section is _UNSET:
            return super().items()
        return [(option, self.get(section, option, raw=raw, vars=vars)) for option in self._visible(section)]

    def set(self, section: str, option: str, value: object = None) -> None:
        value = self._interpolation.before_set(self, section, option, value) if value else value
        self._own(section)[self.optionxform(option)] = value

    def _check_types(self, option: object, value: object) -> None:
        if not isinstance(option, str):
            raise TypeError("option keys must be strings")
        if not isinstance(value, str) and (value or not self._allow_no_value):
            raise TypeError("option values must be strings")

    def read(self, filenames: object, encoding: str | None = None) -> list[str]:
        found = []
        for name in (
            [filenames] if isinstance(filenames, (str, bytes)) or hasattr(filenames, "__fspath__") else filenames
        ):
            try:
                file = open(name, encoding=encoding)
            except OSError:
                continue
            with file:
                self.read_file(file)
            found.append(file.name)
        return found

    def read_string(self, string: str, source: str = "<string>") -> None:
        self.read_file(string.splitlines(True), source)

    def read_file(self, f: "Iterable[str]", source: str | None = None) -> None:
        _Reader(self, source or getattr(f, "name", "<???>")).read(f)

    readfp = read_file

    def read_dict(self, dictionary: dict, source: str = "<dict>") -> None:
        for section, options in dictionary.items():
            if str(section) not in self:
                self.add_section(str(section))
            for option, value in options.items():
                self.set(str(section), str(option), None if value is None else str(value))

    def write(self, fp: object, space_around_delimiters: bool = True) -> None:
        delimiter = f" {self._delimiters[0]} " if space_around_delimiters else self._delimiters[0]
        for section in self if self._defaults else self._sections:
            fp.write(f"[{section}]\n")
            for option, value in self._own(section).items():
                text = "" if value is None and self._allow_no_value else delimiter + str(value).replace("\n", "\n\t")
                fp.write(f"{option}{text}\n")
            fp.write("\n")

    def __contains__(self, section: str) -> bool:
        return section == self.default_section or section in self._sections

    def __getitem__(self, section: str) -> "SectionProxy":
        if section not in self:
            raise KeyError(section)
        return SectionProxy(self, section)

    def __setitem__(self, section: str, options: dict) -> None:
        options = dict(options)
        if section in self:
            self._own(section).clear()
        self.read_dict({section: options})

    def __delitem__(self, section: str) -> None:
        if section == self.default_section:
            raise ValueError("Cannot remove the default section.")
        del self._sections[section]

    def popitem(self) -> tuple:
        for section in self._sections:
            return section, self.pop(section)
        raise KeyError

    def clear(self) -> None:
        self._sections.clear()

    def __iter__(self) -> "Iterator[str]":
        return iter([self.default_section, *self._sections])

    def __len__(self) -> int:
        return len(self._sections) + 1


class ConfigParser(RawConfigParser):
    _default_interpolation = BasicInterpolation

    def set(self, section: str, option: str, value: object = None) -> None:
        self._check_types(option, value)
        super().set(section, option, value)


SafeConfigParser = ConfigParser


class SectionProxy(MutableMapping):
    def __init__(self, parser: RawConfigParser, name: str) -> None:
        self.parser, self.name = parser, name

    def get(self, option: str, fallback: object = None, **options: object) -> object:
        return self.parser.get(self.name, option, fallback=fallback, **options)

    def __getattr__(self, name: str) -> "Callable":
        if name[:3] != "get":
            raise AttributeError(f"'SectionProxy' object has no attribute '{name}'")
        getter = getattr(self.parser, name)
        return lambda option, fallback=None, **options: getter(self.name, option, fallback=fallback, **options)

    def __contains__(self, option: str) -> bool:
        return self.parser.has_option(self.name, option)

    def __getitem__(self, option: str) -> str:
        if option not in self:
            raise KeyError(option)
        return self.get(option)

    def __setitem__(self, option: str, value: str) -> None:
        self.parser._check_types(option, value)
        self.parser.set(self.name, option, value)

    def __delitem__(self, option: str) -> None:
        if not self.parser.remove_option(self.name, option):
            raise KeyError(option)

    def __iter__(self) -> "Iterator[str]":
        return iter(self.parser.options(self.name))

    def __len__(self) -> int:
        return len(self.parser.options(self.name))

    def __repr__(self) -> str:
        return f"<Section: {self.name}>"


class _Reader:
    """Reads one file into a parser."""

    def __init__(self, parser: RawConfigParser, source: str) -> None:
        self.parser, self.source, self.seen, self.complaints = parser, source, set(), []
        self.section = self.option = None
        self.indent = self.blank_lines = 0

    def read(self, lines: "Iterable[str]") -> None:
        parser = self.parser
        for number, line in enumerate(lines, 1):
            text, indent = self.without_comment(line), len(line) - len(line.lstrip())
            if not text:
                self.blank_lines += not line.strip()
                self.option = self.option if parser._empty_lines_in_values else None
                continue
            if self.option is not None and indent > self.indent:
                parser._own(self.section)[self.option] += "\n" * (self.blank_lines + 1) + text
            elif text[0] == "[" and text.rfind("]") > 1:
                self.begin_section(text[1 : text.rfind("]")], number)
            elif self.section is None:
                place = f"file: {self.source!r}, line: {number}\n{line!r}"
                raise MissingSectionHeaderError(f"File contains no section headers.\n{place}")
            elif self.add_option(text, number):
                self.indent = indent
            else:
                self.complaints.append(f"\n\t[line {number:2d}]: {line!r}")
            self.blank_lines = 0
        if self.complaints:
            raise ParsingError(f"Source contains parsing errors: {self.source!r}{''.join(self.complaints)}")

    def without_comment(self, line: str) -> str:
        text = line.strip()
        for prefix in self.parser._inline_comment_prefixes:
            text = "" if text.startswith(prefix) else text.partition(" " + prefix)[0].partition("\t" + prefix)[0]
        return "" if text.startswith(self.parser._comment_prefixes) else text.rstrip()

    def begin_section(self, name: str, number: int) -> None:
        if self.parser._strict and name in self.seen and name != self.parser.default_section:
            raise DuplicateSectionError(name, self.source, number)
        if name not in self.parser:
            self.parser.add_section(name)
        self.seen.add(name)
        self.section, self.option = name, None

    def add_option(self, text: str, number: int) -> bool:
        """False if the line is no option."""
        splits = [text.partition(delimiter) for delimiter in self.parser._delimiters]
        name, delimiter, value = min(splits, key=lambda split: len(split[0]))
        if not name or not (delimiter or self.parser._allow_no_value):
            return False
        name = self.parser.optionxform(name.rstrip())
        if self.parser._strict and (self.section, name) in self.seen:
            raise DuplicateOptionError(self.section, name, self.source, number)
        self.seen.add((self.section, name))
        self.parser._own(self.section)[name] = value.strip() if delimiter else None
        self.option = name if delimiter else None
        return True
