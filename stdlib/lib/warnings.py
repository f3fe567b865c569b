"""Warnings. Filters are kept as a tuple, so a process that never changes them shares its creator's."""

import re
import sys

_ACTIONS = ("error", "ignore", "always", "default", "module", "once")
filters = (("ignore", "", PendingDeprecationWarning, "", 0), ("ignore", "", ResourceWarning, "", 0))
_shown = ()
_recorded = None


class WarningMessage:
    def __init__(self, message: Warning, category: type, filename: str, lineno: int) -> None:
        self.message, self.category, self.filename, self.lineno = message, category, filename, lineno


def filterwarnings(
    action: str, message: str = "", category: type = Warning, module: str = "", lineno: int = 0, append: bool = False
) -> None:
    global filters, _shown
    if action not in _ACTIONS:
        raise AssertionError(f"invalid action: {action!r}")
    rule = (action, message, category, module, lineno)
    others = [other for other in filters if other != rule]
    filters, _shown = (*others, rule) if append else (rule, *others), ()


def simplefilter(action: str, category: type = Warning, lineno: int = 0, append: bool = False) -> None:
    filterwarnings(action, "", category, "", lineno, append)


def resetwarnings() -> None:
    global filters
    filters = ()


def formatwarning(message: Any, category: type, filename: str, lineno: int, line: str | None = None) -> str:
    return f"{filename}:{lineno}: {category.__name__}: {message}\n" + (f"  {line}\n" if line else "")


def showwarning(
    message: Any, category: type, filename: str, lineno: int, file: Any = None, line: str | None = None
) -> None:
    (file or sys.stderr).write(formatwarning(message, category, filename, lineno, line))


_show = showwarning


def _action_for(warning: Warning, module: str, line: int) -> str:
    for action, message, category, modules, lineno in filters:
        if isinstance(warning, category) and lineno in (0, line):
            if re.match(message, str(warning), re.IGNORECASE) and re.match(modules, module):
                return action
    return "default"


def warn(message: str | Warning, category: type | None = None, stacklevel: int = 1, source: Any = None) -> None:
    global _shown
    if not isinstance(message, Warning):
        if category is not None and not (isinstance(category, type) and issubclass(category, Warning)):
            raise TypeError(f"category must be a Warning subclass, not '{type(category).__name__}'")
        message = (category or UserWarning)(message)
    path, line, _, text = (_call_places()[-max(stacklevel, 1) :] or [("sys", 1, "", "")])[0]
    action = _action_for(message, path.rpartition("/")[2].rpartition(".")[0], line)
    if action == "error":
        raise message
    key = (str(message), type(message), action != "once" and path, action == "default" and line)
    if action == "ignore" or key in _shown:
        return
    if action != "always":
        _shown += (key,)
    if _recorded is None:
        showwarning(message, type(message), path, line, None, text)
    else:
        _recorded.append(WarningMessage(message, type(message), path, line))


class catch_warnings:
    def __init__(self, *, record: bool = False, action: str | None = None, category: type = Warning) -> None:
        self._record, self._action, self._category = record, action, category

    def __enter__(self) -> list | None:
        global _recorded, _shown
        self._saved, _shown = (filters, _recorded), ()
        if self._action is not None:
            simplefilter(self._action, self._category)
        if self._record:
            _recorded = []
        return _recorded if self._record else None

    def __exit__(self, *details: Any) -> None:
        global filters, _recorded
        filters, _recorded = self._saved
