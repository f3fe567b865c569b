"""The shell's patterns for file names."""

if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any


def _match_one(pattern: str, at: int, character: str) -> int:
    """The position after the element at `at` if that matches the character, and otherwise zero."""
    if pattern[at] == "[":
        start = at + 1 + (pattern[at + 1 : at + 2] == "!")
        end = pattern.find("]", start + 1)
        if end > 0:
            return end + 1 if _is_among(character, pattern[start:end]) != (start > at + 1) else 0
    return at + 1 if pattern[at] in ("?", character) else 0


def _is_among(character: str, members: str) -> bool:
    while members:
        width = 3 if len(members) > 2 and members[1] == "-" else 1
        if members[0] <= character <= members[width - 1]:
            return True
        members = members[width:]
    return False


def fnmatchcase(name: str, pat: str) -> bool:
    if isinstance(name, bytes) != isinstance(pat, bytes) or not isinstance(name, (str, bytes)):
        raise TypeError(f"cannot use a {type(pat).__name__} pattern on a {type(name).__name__} object")
    if isinstance(name, bytes):
        name, pat = name.decode("latin-1"), pat.decode("latin-1")
    # Only the latest star need ever take more of the name, so this takes at most quadratic time.
    at, taken, retry = 0, 0, None
    while taken < len(name):
        if pat[at : at + 1] == "*":
            at += 1
            retry = at, taken + 1
        elif at < len(pat) and (after := _match_one(pat, at, name[taken])):
            at, taken = after, taken + 1
        elif retry is None:
            return False
        else:
            at, taken = retry
            retry = at, taken + 1
    return not pat[at:].strip("*")


def fnmatch(name: Any, pat: Any) -> bool:
    return fnmatchcase(*[it.__fspath__() if hasattr(type(it), "__fspath__") else it for it in (name, pat)])


def _translate_set(members: str, is_negated: bool) -> str:
    parts = []
    while members:
        width = 3 if len(members) > 2 and members[1] == "-" else 1
        ends, members = members[:width:2], members[width:]
        if ends[0] <= ends[-1]:
            parts.append("-".join(["\\" * (it in "\\&~|-" or it in "^[" and not parts) + it for it in ends]))
    if not parts:
        return "." if is_negated else "(?!)"
    return f"[{'^' * is_negated}{''.join(parts)}]"


def translate(pat: str) -> str:
    runs, at = [""], 0
    while at < len(pat):
        start = at + 1 + (pat[at + 1 : at + 2] == "!")
        end = pat.find("]", start + 1) if pat[at] == "[" else -1
        if end > 0:
            runs[-1] += _translate_set(pat[start:end], start > at + 1)
        elif pat[at] != "*":
            runs[-1] += "." if pat[at] == "?" else "\\" * (pat[at] in "()[]{}+-|^$\\.&~# \t\n\r\v\f") + pat[at]
        elif pat[at - 1 : at] != "*":
            runs.append("")
        at = max(at, end) + 1
    # A run between stars can take its first match, so no search backtracks into it.
    first, *rest = runs
    return f"(?s:{first}{''.join([f'(?>.*?{run})' for run in rest[:-1]])}{'.*' + rest[-1] if rest else ''})\\Z"


def filter(names: "Iterable", pat: str) -> list:
    return [name for name in names if fnmatch(name, pat)]
