"""Differences between lists of lines, in the format of `difflib.ndiff`."""

if TYPE_CHECKING:
    from collections.abc import Iterator, Sequence

# Marking the changed characters compares every removed line with every added one.
_MOST_PAIRS = 2500


def _longest_run(a: Sequence, b: Sequence, skips_blanks: bool) -> tuple[int, int, int]:
    """The first of the longest runs that both have, as its two starts and its length."""
    places = {}
    for j, item in enumerate(b):
        places.setdefault(item, []).append(j)
    # An item that is everywhere, or is blank, does not start a match. It can extend one.
    common = len(b) // 100 + 1 if len(b) >= 200 else len(b)
    blanks = (" ", "\t") if skips_blanks else ()
    places = {item: found for item, found in places.items() if len(found) <= common and item not in blanks}
    i = j = size = 0
    lengths = {}
    for end, item in enumerate(a):
        lengths = {at: lengths.get(at - 1, 0) + 1 for at in places.get(item, ())}
        for at, length in lengths.items():
            if length > size:
                i, j, size = end - length + 1, at - length + 1, length
    for is_blank in (False, True):
        while i and j and a[i - 1] == b[j - 1] and (b[j - 1] in blanks) == is_blank:
            i, j, size = i - 1, j - 1, size + 1
        while i + size < len(a) and j + size < len(b) and a[i + size] == b[j + size]:
            if (b[j + size] in blanks) != is_blank:
                break
            size += 1
    return i, j, size


def _segments(a: Sequence, b: Sequence, skips_blanks: bool = False) -> Iterator[tuple]:
    """Cuts both into aligned pieces, as (whether they are equal, piece of `a`, piece of `b`)."""
    pending = [(False, a, b)]
    while pending:
        is_equal, a, b = pending.pop()
        i, j, size = (0, 0, 0) if is_equal else _longest_run(a, b, skips_blanks)
        if size:
            run = a[i : i + size]
            pending += [(False, a[i + size :], b[j + size :]), (True, run, run), (False, a[:i], b[:j])]
        elif a or b:
            yield is_equal, a, b


def _likeness(old: str, new: str) -> float:
    return 2 * sum([len(piece) for is_equal, piece, _ in _segments(old, new, True) if is_equal]) / len(old + new)


def _marked(old: str, new: str) -> Iterator[str]:
    marks = ["", ""]
    for is_equal, *pieces in _segments(old, new, True):
        for side, piece in enumerate(pieces):
            if is_equal:
                marks[side] += "".join([letter if letter.isspace() else " " for letter in piece])
            else:
                marks[side] += ("^" if all(pieces) else "-+"[side]) * len(piece)
    for sign, line, under in zip("-+", (old, new), marks):
        yield f"{sign} {line}"
        if under.strip():
            yield f"? {under.rstrip()}\n"


def _replaced(old: list, new: list) -> Iterator[str]:
    best, pair = 0.7499, None
    for j, added in enumerate(new if len(old) * len(new) <= _MOST_PAIRS else ()):
        for i, removed in enumerate(old):
            if added != removed and (score := _likeness(removed, added)) > best:
                best, pair = score, (i, j)
    if pair is None:
        minus, plus = ["- " + line for line in old], ["+ " + line for line in new]
        yield from plus + minus if len(new) < len(old) else minus + plus
    else:
        i, j = pair
        yield from _replaced(old[:i], new[:j])
        yield from _marked(old[i], new[j])
        yield from _replaced(old[i + 1 :], new[j + 1 :])


def ndiff(a: list[str], b: list[str]) -> Iterator[str]:
    for is_equal, old, new in _segments(a, b):
        yield from ["  " + line for line in old] if is_equal else _replaced(old, new)
