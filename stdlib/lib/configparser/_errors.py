"""The errors. The `args` of each are its constructor's arguments."""

from _warn import warn


class Error(Exception):
    __module__ = "configparser"

    def __init_subclass__(cls) -> None:
        if cls.__module__ == __name__:
            cls.__module__ = "configparser"

    def __init__(self, msg: str = "") -> None:
        super().__init__(msg)
        self.message = msg

    def _describe(self, message: str, /, **details: object) -> None:
        self.message, self.args = message, tuple(details.values())
        for name, value in details.items():
            setattr(self, name, value)

    def __repr__(self) -> str:
        return self.message

    __str__ = __repr__


class NoSectionError(Error):
    def __init__(self, section: str) -> None:
        self._describe(f"No section: {section!r}", section=section)


class NoOptionError(Error):
    def __init__(self, option: str, section: str) -> None:
        self._describe(f"No option {option!r} in section: {section!r}", option=option, section=section)


def _duplicate(subject: str, source: str | None, lineno: int | None) -> str:
    if source is None:
        return f"{subject[0].upper()}{subject[1:]} already exists"
    return f"While reading from {source!r}{'' if lineno is None else f' [line {lineno:2d}]'}: {subject} already exists"


class DuplicateSectionError(Error):
    def __init__(self, section: str, source: str | None = None, lineno: int | None = None) -> None:
        self._describe(
            _duplicate(f"section {section!r}", source, lineno), section=section, source=source, lineno=lineno
        )


class DuplicateOptionError(Error):
    def __init__(self, section: str, option: str, source: str | None = None, lineno: int | None = None) -> None:
        message = _duplicate(f"option {option!r} in section {section!r}", source, lineno)
        self._describe(message, section=section, option=option, source=source, lineno=lineno)


class ParsingError(Error):
    def __init__(self, source: str | None = None, filename: str | None = None) -> None:
        if source and filename:
            raise ValueError("Cannot specify both `filename' and `source'. Use `source'.")
        if not source and not filename:
            raise ValueError("Required argument `source' not given.")
        self._describe(f"Source contains parsing errors: {source or filename!r}", source=source or filename)
        self.errors = []

    @property
    def filename(self) -> str:
        warn("The 'filename' attribute will be removed in Python 3.12. Use 'source' instead.")
        return self.source

    @filename.setter
    def filename(self, value: str) -> None:
        warn("The 'filename' attribute will be removed in Python 3.12. Use 'source' instead.")
        self.source = value

    def append(self, lineno: int, line: str) -> None:
        self.errors.append((lineno, line))
        self.message += f"\n\t[line {lineno:2d}]: {line}"


class MissingSectionHeaderError(ParsingError):
    def __init__(self, filename: str, lineno: int, line: str) -> None:
        message = f"File contains no section headers.\nfile: {filename!r}, line: {lineno}\n{line!r}"
        self._describe(message, source=filename, lineno=lineno, line=line)


class InterpolationError(Error):
    def __init__(self, option: str, section: str, msg: str) -> None:
        self._describe(msg, option=option, section=section, message=msg)


class InterpolationSyntaxError(InterpolationError):
    pass


class InterpolationMissingOptionError(InterpolationError):
    def __init__(self, option: str, section: str, rawval: str, reference: str) -> None:
        message = (
            f"Bad value substitution: option {option!r} in section {section!r} contains an interpolation key "
            f"{reference!r} which is not a valid option name. Raw value: {rawval!r}"
        )
        self._describe(message, option=option, section=section, _raw=rawval, reference=reference)


class InterpolationDepthError(InterpolationError):
    def __init__(self, option: str, section: str, rawval: str) -> None:
        message = (
            f"Recursion limit exceeded in value substitution: option {option!r} in section {section!r} contains an "
            f"interpolation key which cannot be substituted in 10 steps. Raw value: {rawval!r}"
        )
        self._describe(message, option=option, section=section, _raw=rawval)
