"""Tables, and the page that shows them."""

import os
import platform
import re
from dataclasses import dataclass
from pathlib import Path

from .measure import BenchmarkError
from .peers import Peers

CHARTS = "charts"
BEGIN, END = "<!-- benchmarks/run rewrites from here -->", "<!-- to here -->"

# By row and then by column. What was not measured is left out.
Rows = dict[str, dict[str, float]]


def figure(number: float) -> str:
    return f"{number:,.0f}" if number >= 100 else f"{number:.3g}"


@dataclass
class Table:
    title: str
    row_heading: str
    columns: list[str]
    rows: Rows
    chart: str | None = None

    def markdown(self) -> str:
        lines = [[self.row_heading, *self.columns], ["---", *["---:"] * len(self.columns)]]
        for name, row in self.rows.items():
            lines.append([name, *(figure(row[column]) if column in row else "" for column in self.columns)])
        return f"### {self.title}\n\n" + "".join(f"| {' | '.join(line)} |\n" for line in lines)


def describe_run(peers: Peers, runs: int) -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    gigabytes = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") / 2**30
    lines = [
        f"Hardware: {model[1] if model else platform.machine()}, {len(os.sched_getaffinity(0))} cores, "
        + f"{gigabytes:.0f} GiB, {platform.system()}.",
        f"Peers: {'; '.join(peers.versions.values()) or 'none'}.",
        "Each figure is from one run." if runs == 1 else f"Each figure is the median of {runs} runs.",
        *(f"Not measured: {peer}. To install it: {how}." for peer, how in peers.missing().items()),
    ]
    return "".join(f"- {line}\n" for line in lines)


def write_page(page: Path, summary: str, tables: dict[str, Table]) -> None:
    """Replaces the marked part of a page, or makes one. The charts go in a folder beside it."""
    (page.parent / CHARTS).mkdir(parents=True, exist_ok=True)
    before, begin, rest = (page.read_text() if page.exists() else f"{BEGIN}{END}\n").partition(BEGIN)
    _, end, after = rest.partition(END)
    if not (begin and end):
        raise BenchmarkError(f"{page} has lost the comments that mark its figures")
    sections = [summary]
    for name, table in tables.items():
        sections.append(table.markdown())
        if table.chart:
            (page.parent / CHARTS / f"{name}.svg").write_text(table.chart)
            sections.append(f"![{table.title}]({CHARTS}/{name}.svg)\n")
    page.write_text(before + BEGIN + "\n\n" + "\n".join(sections) + "\n" + END + after)
