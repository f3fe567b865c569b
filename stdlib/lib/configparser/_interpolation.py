"""References from one value to another."""

from configparser._errors import InterpolationDepthError, InterpolationMissingOptionError, InterpolationSyntaxError
from configparser._errors import NoOptionError, NoSectionError

from _warn import warn

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

MAX_INTERPOLATION_DEPTH = 10


class Interpolation:
    def before_get(self, parser: Any, section: str, option: str, value: str, defaults: dict) -> str:
        return value

    def before_set(self, parser: Any, section: str, option: str, value: str) -> str:
        return value

    before_read = before_write = before_set


class BasicInterpolation(Interpolation):
    _sign, _opener, _closer = "%", "(", ")s"

    def _pieces(self, value: str, section: str, option: str) -> Iterator[tuple[str, str | None]]:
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
            if not closer or not reference or closer[0] in reference:
                complaint = f"bad interpolation variable reference {sign + value!r}"
                raise InterpolationSyntaxError(option, section, complaint)
            yield text, reference
            value = rest
        yield value, None

    def _look_up(self, parser: Any, section: str, option: str, reference: str, values: dict) -> tuple:
        """The raw value, with the section, option and values that its own references belong to."""
        return values[parser.optionxform(reference)], section, option, values

    def _expand(self, parser: Any, value: str, section: str, option: str, values: dict, depth: int) -> str:
        if self._sign not in value:
            return value
        raw = parser.get(section, option, raw=True, fallback=value)
        if depth > MAX_INTERPOLATION_DEPTH:
            raise InterpolationDepthError(option, section, raw)
        texts = []
        for text, reference in self._pieces(value, section, option):
            texts.append(text)
            if reference is not None:
                try:
                    found = self._look_up(parser, section, option, reference, values)
                except (KeyError, NoSectionError, NoOptionError):
                    key = parser.optionxform(reference) if self._sign == "%" else reference
                    raise InterpolationMissingOptionError(option, section, raw, key) from None
                texts.append(self._expand(parser, *found, depth + 1))  # type: ignore[call-arg]
        return "".join(texts)

    def before_get(self, parser: Any, section: str, option: str, value: str, defaults: dict) -> str:
        return self._expand(parser, value, section, option, defaults, 1)

    def before_set(self, parser: Any, section: str, option: str, value: str) -> str:
        # CPython counts the position in the text without its escapes and references.
        position = read = 0
        try:
            for text, reference in self._pieces(value, section, option):
                position += len(text) - (reference is None)
                read += len(text) + (1 if reference is None else 2 + len(reference + self._closer))
        except InterpolationSyntaxError:
            position += value.find(self._sign, read) - read
            raise ValueError(f"invalid interpolation syntax in {value!r} at position {position}") from None
        return value


class ExtendedInterpolation(BasicInterpolation):
    _sign, _opener, _closer = "$", "{", "}"

    def _look_up(self, parser: Any, section: str, option: str, reference: str, values: dict) -> tuple:
        *scope, name = reference.split(":")
        if len(scope) > 1:
            raise InterpolationSyntaxError(option, section, f"More than one ':' found: {reference!r}")
        name, section = parser.optionxform(name), scope[0] if scope else section
        value = parser.get(section, name, raw=True) if scope else values[name]
        return value, section, name, dict(parser.items(section, raw=True))


class LegacyInterpolation(Interpolation):
    """Applies the `%` operator until no reference is left."""

    def __init__(self) -> None:
        warn("LegacyInterpolation has been deprecated since Python 3.2 and will be removed in Python 3.13.")

    def before_get(self, parser: Any, section: str, option: str, value: str, vars: dict) -> str:
        raw = value
        for _ in range(MAX_INTERPOLATION_DEPTH):
            if not value or "%(" not in value:
                return value
            head, *references = [part.partition(")") if at else part for at, part in enumerate(value.split("%("))]
            value = head + "".join([f"%({parser.optionxform(name)}{end}{rest}" for name, end, rest in references])  # type: ignore[operator, str-unpack]
            try:
                value %= vars
            except KeyError as error:
                raise InterpolationMissingOptionError(option, section, raw, error.args[0]) from None
        if "%(" in value:
            raise InterpolationDepthError(option, section, raw)
        return value
