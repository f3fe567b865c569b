"""The lists of known failures: known/MODULE.txt has a line `TEST KIND REASON` for each."""

import re
from typing import NamedTuple

from .paths import HOME, ROOT

KINDS = ("inapplicable", "error", "differs")
UNEXPLAINED = "unexplained"
FOLDER = HOME / "known"


class Entry(NamedTuple):
    kind: str
    reason: str

    @property
    def is_explained(self) -> bool:
        """A silent difference must name the page that lists it."""
        if self.kind == "differs":
            return any((ROOT / "docs" / page).exists() for page in re.findall(r"[\w-]+\.md", self.reason))
        return self.kind in KINDS and bool(self.reason)


def modules() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.txt"))


def read(module: str) -> dict[str, Entry]:
    path = FOLDER / f"{module}.txt"
    lines = path.read_text().splitlines() if path.exists() else []
    rows = [[*line.split(maxsplit=2), "", ""] for line in lines if line.strip()]
    return {row[0]: Entry(row[1], row[2]) for row in rows}


def write(module: str, entries: dict[str, Entry]) -> None:
    lines = [f"{test} {entry.kind} {entry.reason}\n" for test, entry in sorted(entries.items())]
    (FOLDER / f"{module}.txt").write_text("".join(lines))


def summary(failure: str) -> str:
    """The line of a traceback that names the last exception."""
    named = re.findall(r"^[\w.]*(?:Error|Exception|Removed|Warning)\b.*", failure, re.MULTILINE)
    line: str = (named or failure.strip().splitlines() or [""])[-1]
    return line.encode("ascii", "backslashreplace").decode().translate(dict.fromkeys(range(32), " "))[:160]
