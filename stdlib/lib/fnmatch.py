"""The shell's patterns for file names."""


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


def fnmatch(name: object, pat: str) -> bool:
    return fnmatchcase(name if isinstance(name, str) else name.__fspath__(), pat)


def translate(pat: str) -> str:
    parts, at = [], 0
    while at < len(pat):
        start = at + 1 + (pat[at + 1 : at + 2] == "!")
        end = pat.find("]", start + 1) if pat[at] == "[" else -1
        if end > 0:
            members = "".join(["\\" * (it in "\\[]^") + it for it in pat[start:end]])
            parts.append(f"[{'^' * (start > at + 1)}{members}]")
        else:
            parts.append({"*": ".*", "?": "."}.get(pat[at]) or "\\" * (pat[at] in "()[]{}+-|^$\\.&~# ") + pat[at])
        at = max(at, end) + 1
    return f"(?s:{''.join(parts)})\\Z"


def filter(names: "Iterable", pat: str) -> list:
    return [name for name in names if fnmatch(name, pat)]
