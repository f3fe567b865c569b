"""Configuration files in the INI format."""

from collections.abc import MutableMapping
from configparser._errors import DuplicateOptionError, DuplicateSectionError, Error, InterpolationDepthError
from configparser._errors import InterpolationError, InterpolationMissingOptionError, InterpolationSyntaxError
from configparser._errors import MissingSectionHeaderError, NoOptionError, NoSectionError, ParsingError
from configparser._interpolation import MAX_INTERPOLATION_DEPTH, BasicInterpolation, ExtendedInterpolation
from configparser._interpolation import Interpolation, LegacyInterpolation
from configparser._reader import Reader as _Reader
from configparser._views import ConverterMapping, SectionProxy

from _warn import warn as _warn

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any

DEFAULTSECT = "DEFAULT"
_default_dict = dict


class _UNSET:
    """Stands for an argument that was left out, where `None` means something."""


class RawConfigParser(MutableMapping):
    _DEFAULT_INTERPOLATION = Interpolation
    # A program can assign patterns, which then take the place of the reader's own rules.
    SECTCRE = OPTCRE = OPTCRE_NV = None
    BOOLEAN_STATES = dict.fromkeys(("1", "yes", "true", "on"), True) | dict.fromkeys(("0", "no", "false", "off"), False)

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
        interpolation: Any = _UNSET,
        converters: dict | None = None,
    ) -> None:
        self._dict, self._sections, self._defaults, self._proxies = dict_type, dict_type(), dict_type(), {}
        self._allow_no_value, self._strict, self._empty_lines_in_values = allow_no_value, strict, empty_lines_in_values
        self._delimiters, self._comment_prefixes = tuple(delimiters), tuple(comment_prefixes or ())
        self._inline_comment_prefixes, self.default_section = tuple(inline_comment_prefixes or ()), default_section
        if interpolation is _UNSET:
            # Here it is a class, so that processes can share it. A program's subclass gives an instance.
            usual = self._DEFAULT_INTERPOLATION
            interpolation = usual() if isinstance(usual, type) else usual
        self._interpolation = Interpolation() if interpolation is None else interpolation
        if not isinstance(self._interpolation, Interpolation):
            kind = type(interpolation)
            raise TypeError(
                f"interpolation= must be None or an instance of Interpolation; got an object of type {kind}"
            )
        self._converters = ConverterMapping(self)
        self._converters.update(converters or ())
        for key, value in (defaults or {}).items():
            self._set_default(key, value)

    def _set_default(self, key: str, value: Any) -> None:
        self._defaults[self.optionxform(key)] = value

    converters = property(lambda self: self._converters)

    def optionxform(self, optionstr: str) -> str:
        return optionstr.lower()

    def defaults(self) -> dict:
        return self._defaults

    def sections(self) -> list[str]:
        return list(self._sections.keys())

    def has_section(self, section: str) -> bool:
        return section in self._sections

    def add_section(self, section: str) -> None:
        if section == self.default_section:
            raise ValueError(f"Invalid section name: {section!r}")
        if section in self._sections:
            raise DuplicateSectionError(section)
        self._sections[section] = self._dict()

    def remove_section(self, section: str) -> bool:
        self._proxies.pop(section, None)
        return self._sections.pop(section, None) is not None

    def _own(self, section: str | None) -> dict:
        if section in self._sections:
            return self._sections[section]
        if not section or section == self.default_section:
            return self._defaults
        raise NoSectionError(section) from None

    def _visible(self, section: str, overrides: dict | None) -> dict:
        if section not in self:
            raise NoSectionError(section) from None
        overrides = {self.optionxform(key): _text(value) for key, value in (overrides or {}).items()}
        return {**self._defaults, **self._own(section), **overrides}

    def options(self, section: str) -> list[str]:
        if section not in self._sections:
            raise NoSectionError(section) from None
        options = self._sections[section].copy()
        options.update(self._defaults)
        return list(options.keys())

    def has_option(self, section: str, option: str) -> bool:
        option = self.optionxform(option)
        return (not section or section in self) and (option in self._own(section) or option in self._defaults)

    def remove_option(self, section: str, option: str) -> bool:
        return self._own(section).pop(self.optionxform(option), _UNSET) is not _UNSET

    def get(self, section: str, option: str, *, raw: bool = False, vars: Any = None, fallback: Any = _UNSET) -> Any:
        if section not in self and fallback is not _UNSET:
            return fallback
        values, option = self._visible(section, vars), self.optionxform(option)
        if option not in values and fallback is _UNSET:
            raise NoOptionError(option, section)
        if raw or values.get(option) is None:
            return values.get(option, fallback)
        return self._interpolation.before_get(self, section, option, values[option], values)

    def _get(self, section: str, conv: Callable, option: str, **options: Any) -> Any:
        return conv(self.get(section, option, **options))

    def _get_conv(self, section: str, option: str, conv: Callable, *, fallback: Any = _UNSET, **options: Any) -> Any:
        try:
            return self._get(section, conv, option, **options)
        except (NoSectionError, NoOptionError):
            if fallback is _UNSET:
                raise
            return fallback

    def _convert_to_boolean(self, value: str) -> bool:
        if value.lower() not in self.BOOLEAN_STATES:
            raise ValueError(f"Not a boolean: {value}")
        return self.BOOLEAN_STATES[value.lower()]

    def getint(self, section: str, option: str, **options: Any) -> int:
        return self._get_conv(section, option, int, **options)

    def getfloat(self, section: str, option: str, **options: Any) -> float:
        return self._get_conv(section, option, float, **options)

    def getboolean(self, section: str, option: str, **options: Any) -> bool:
        return self._get_conv(section, option, self._convert_to_boolean, **options)

    def items(self, section: Any = _UNSET, raw: bool = False, vars: dict | None = None) -> list:
        if section is _UNSET:
            return super().items()
        values, options = self._visible(section, vars), self._defaults.copy()
        options.update(self._own(section))
        if raw:
            return [(option, values[option]) for option in options.keys()]
        expand = self._interpolation.before_get
        return [(option, expand(self, section, option, values[option] or "", values)) for option in options.keys()]

    def set(self, section: str, option: str, value: Any = None) -> None:
        value = self._interpolation.before_set(self, section, option, value) if value else value
        self._own(section)[self.optionxform(option)] = value

    def _check_types(self, section: Any = "", option: Any = "", value: Any = "") -> None:
        if not isinstance(section, str):
            raise TypeError("section names must be strings")
        if not isinstance(option, str):
            raise TypeError("option keys must be strings")
        if not isinstance(value, str) and (value or not self._allow_no_value):
            raise TypeError("option values must be strings")

    def read(self, filenames: Any, encoding: str | None = None) -> list[str]:
        found, is_one = [], isinstance(filenames, (str, bytes)) or hasattr(filenames, "__fspath__")
        for name in [filenames] if is_one else filenames:
            name = name.__fspath__() if hasattr(name, "__fspath__") else name
            try:
                file = open(name, encoding=encoding)
            except OSError:
                continue
            with file:
                _Reader(self, name).read(file)
            found.append(name)
        return found

    def read_string(self, string: str, source: str = "<string>") -> None:
        if not isinstance(string, str):
            raise TypeError(f"initial_value must be str or None, not {type(string).__name__}")
        *lines, last = string.split("\n")
        self.read_file([line + "\n" for line in lines] + [last] * bool(last), source)

    def read_file(self, f: Iterable[str], source: str | None = None) -> None:
        _Reader(self, getattr(f, "name", "<???>") if source is None else source).read(f)

    def readfp(self, fp: Iterable[str], filename: str | None = None) -> None:
        _warn("This method will be removed in Python 3.12. Use 'parser.read_file()' instead.")
        self.read_file(fp, filename)

    def read_dict(self, dictionary: dict, source: str = "<dict>") -> None:
        seen = {}
        for section, options in dictionary.items():
            section = str(section)
            if self._strict and section in seen:
                raise DuplicateSectionError(section)
            if section not in self:
                self.add_section(section)
            names = seen.setdefault(section, {})
            for option, value in options.items():
                option = self.optionxform(str(option))
                if self._strict and option in names:
                    raise DuplicateOptionError(section, option, source)
                names[option] = None
                self.set(section, option, _text(value))

    def write(self, fp: Any, space_around_delimiters: bool = True) -> None:
        delimiter = f" {self._delimiters[0]} " if space_around_delimiters else self._delimiters[0]
        for section in self if self._defaults else self._sections:
            fp.write(f"[{section}]\n")
            for option, value in self._own(section).items():
                value = self._interpolation.before_write(self, section, option, value)
                text = "" if value is None and self._allow_no_value else delimiter + str(value).replace("\n", "\n\t")
                fp.write(f"{option}{text}\n")
            fp.write("\n")

    def __contains__(self, section: str) -> bool:
        return section == self.default_section or section in self._sections

    def __getitem__(self, section: str) -> SectionProxy:
        if section not in self:
            raise KeyError(section)
        return self._proxies.setdefault(section, SectionProxy(self, section))

    def __setitem__(self, section: str, options: dict) -> None:
        if section in self:
            if self[section] is options:
                return
            self._own(section).clear()
        self.read_dict({section: options})

    def __delitem__(self, section: str) -> None:
        if section == self.default_section:
            raise ValueError("Cannot remove the default section.")
        if not self.remove_section(section):
            raise KeyError(section)

    def popitem(self) -> tuple:
        for section in self.sections():
            return section, self.pop(section)
        raise KeyError

    def clear(self) -> None:
        for section in self.sections():
            self.remove_section(section)

    def __iter__(self) -> Iterator[str]:
        return iter([self.default_section, *self._sections.keys()])

    def __len__(self) -> int:
        return len(self._sections) + 1


def _text(value: Any) -> str | None:
    return None if value is None else str(value)


class ConfigParser(RawConfigParser):
    _DEFAULT_INTERPOLATION = BasicInterpolation

    def _set_default(self, key: Any, value: Any) -> None:
        self._check_types(value=_text(value))
        super()._set_default(str(key), _text(value))

    def set(self, section: str, option: str, value: Any = None) -> None:
        self._check_types(option=option, value=value)
        super().set(section, option, value)

    def add_section(self, section: str) -> None:
        self._check_types(section)
        super().add_section(section)


class SafeConfigParser(ConfigParser):
    def __init__(self, *args: Any, **options: Any) -> None:
        super().__init__(*args, **options)
        _warn("The SafeConfigParser class has been renamed to ConfigParser in Python 3.2.")


__all__ = tuple([name for name in globals() if name[0] != "_" and name not in ("Error", "MutableMapping")])
