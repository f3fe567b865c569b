"""Warnings."""

import re
import sys

if TYPE_CHECKING:
    from typing import Any
    from _natives.builtins import _call_places, _find_module, _module_path, _never_bind

__all__ = (
    "catch_warnings", "filterwarnings", "formatwarning", "resetwarnings", "showwarning", "simplefilter", "warn",
    "warn_explicit",
)  # fmt: skip

defaultaction = "default"

_ACTIONS = ("error", "ignore", "always", "default", "module", "once")
_FIRST_FILTERS = tuple(
    [("ignore", None, it, None, 0) for it in (PendingDeprecationWarning, ImportWarning, ResourceWarning)]
)
# A change of the filters makes each registry forget what it has seen.
_version = 0
_recorded = None


def __getattr__(name: str) -> Any:
    """Makes the mutable variables on first use, because each one is copied into every new process."""
    if name not in ("filters", "onceregistry", "_registries"):
        raise AttributeError(f"module 'warnings' has no attribute '{name}'")
    value = list(_FIRST_FILTERS) if name == "filters" else {}
    setattr(_this(), name, value)
    return value


def _this() -> Any:
    return _find_module("warnings")


class WarningMessage:
    _WARNING_DETAILS = ("message", "category", "filename", "lineno", "file", "line", "source")

    def __init__(
        self,
        message: Warning,
        category: type,
        filename: str,
        lineno: int,
        file: Any = None,
        line: str | None = None,
        source: Any = None,
    ) -> None:
        self.message, self.category, self.filename, self.lineno = message, category, filename, lineno
        self.file, self.line, self.source = file, line, source

    def __str__(self) -> str:
        place = f"filename : {self.filename!r}, lineno : {self.lineno}, line : {self.line!r}"
        return f"{{message : {self.message!r}, category : {getattr(self.category, '__name__', None)!r}, {place}}}"


def _filters_mutated() -> None:
    global _version
    _version += 1


def filterwarnings(
    action: str, message: str = "", category: type = Warning, module: str = "", lineno: int = 0, append: bool = False
) -> None:
    if action not in _ACTIONS:
        raise AssertionError(f"invalid action: {action!r}")
    if not (isinstance(category, type) and issubclass(category, Warning)):
        raise AssertionError("category must be a Warning subclass")
    patterns = re.compile(message, re.IGNORECASE) if message else None, re.compile(module) if module else None
    rule, filters = (action, patterns[0], category, patterns[1], lineno), _this().filters
    if not append:
        filters[:] = [rule, *[other for other in filters if other != rule]]
    elif rule not in filters:
        filters.append(rule)
    _filters_mutated()


def simplefilter(action: str, category: type = Warning, lineno: int = 0, append: bool = False) -> None:
    filterwarnings(action, "", category, "", lineno, append)


def resetwarnings() -> None:
    _this().filters.clear()
    _filters_mutated()


def _source_line(filename: str, lineno: int) -> str | None:
    return next((text for path, number, _, text in _call_places() if (path, number) == (filename, lineno)), None)


def formatwarning(message: Any, category: type, filename: str, lineno: int, line: str | None = None) -> str:
    line = _source_line(filename, lineno) if line is None else line
    return f"{filename}:{lineno}: {category.__name__}: {message}\n" + (f"  {line.strip()}\n" if line else "")


def showwarning(
    message: Any, category: type, filename: str, lineno: int, file: Any = None, line: str | None = None
) -> None:
    file = sys.stderr if file is None else file
    if file is not None:
        file.write(formatwarning(message, category, filename, lineno, line))


_show = showwarning


def _matches(pattern: Any, text: str) -> bool:
    return pattern is None or (pattern == text if isinstance(pattern, str) else bool(pattern.match(text)))


def _action_for(text: str, category: type, module: str, line: int) -> str:
    for action, message, kind, modules, lineno in _this().filters:
        if issubclass(category, kind) and lineno in (0, line) and _matches(message, text) and _matches(modules, module):
            return action
    return getattr(_this(), "defaultaction", "default")


def _is_new(registry: dict, key: tuple) -> bool:
    if registry.get("version") != _version:
        registry.clear()
        registry["version"] = _version
    is_new, registry[key] = not registry.get(key), True
    return is_new


def warn_explicit(
    message: str | Warning,
    category: type,
    filename: str,
    lineno: int,
    module: str | None = None,
    registry: dict | None = None,
    module_globals: dict | None = None,
    source: Any = None,
) -> None:
    if not isinstance(lineno, int) or not all(it is None or isinstance(it, dict) for it in (registry, module_globals)):
        raise TypeError("warn_explicit() needs an integer for the line, and dicts for the registry and the globals")
    warning = message if isinstance(message, Warning) else category(message)
    text, category, registry = str(message), type(warning), {} if registry is None else registry
    module = (filename or "<unknown>").removesuffix(".py") if module is None else module
    action = _action_for(text, category, module, lineno)
    if action == "error":
        raise warning
    if action not in _ACTIONS:
        raise RuntimeError(f"Unrecognized action ({action!r}) in warnings.filters")
    if action == "ignore" or action == "once" and not _is_new(_this().onceregistry, (text, category)):
        return
    if action in ("default", "module") and not _is_new(registry, (text, category, 0 if action == "module" else lineno)):
        return
    show = getattr(_this(), "showwarning", _show)
    if show is not _show or _recorded is None:
        show(warning, category, filename, lineno, None, None)
    else:
        _recorded.append(WarningMessage(warning, category, filename, lineno, source=source))


def _module_at(path: str) -> str:
    names = [name for name, module in sys._linked_modules().items() if _module_path(module) == path]
    return names[-1] if names else path


def warn(message: str | Warning, category: type | None = None, stacklevel: int = 1, source: Any = None) -> None:
    category = type(message) if isinstance(message, Warning) else UserWarning if category is None else category
    if not (isinstance(category, type) and issubclass(category, Warning)):
        raise TypeError(f"category must be a Warning subclass, not '{type(category).__name__}'")
    places, level = _call_places(), max(stacklevel, 1)
    path, line = places[-level][:2] if level <= len(places) else ("sys", 1)
    registries = _this()._registries
    if path not in registries:
        registries[path] = _module_at(path), {}
    warn_explicit(message, category, path, line, *registries[path], source=source)  # type: ignore[misc]


class catch_warnings:
    def __init__(
        self,
        *,
        record: bool = False,
        module: Any = None,
        action: str | None = None,
        category: type = Warning,
        lineno: int = 0,
        append: bool = False,
    ) -> None:
        self._record, self._filter, self._saved = record, action and (action, category, lineno, append), None

    def __enter__(self) -> list | None:
        global _recorded, showwarning
        if self._saved is not None:
            raise RuntimeError(f"Cannot enter {self!r} twice")
        self._saved = _this().filters, getattr(_this(), "showwarning", _show), _recorded  # type: ignore[assignment]
        _this().filters = list(_this().filters)
        _filters_mutated()
        if self._filter:
            simplefilter(*self._filter)
        if self._record:
            _recorded, showwarning = [], _show
        return _recorded if self._record else None

    def __exit__(self, *details: Any) -> None:
        global _recorded, showwarning
        if self._saved is None:
            raise RuntimeError(f"Cannot exit {self!r} without entering first")
        _this().filters, showwarning, _recorded = self._saved
        _filters_mutated()


_never_bind(warn, warn_explicit)
