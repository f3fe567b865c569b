"""What is measured. Each experiment gives one table."""

import statistics
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

from .charts import bar_chart, line_chart
from .measure import BenchmarkError, measure
from .peers import BENCHMARKS, Peers, Runner
from .report import Rows, Table

Figures = dict[str, float]

KERNELS = ["compute 3000000", "nbody 200000", "trees 100", "queens 11", "words 200000", "paths 400", "library 20000"]


@dataclass
class Lab:
    peers: Peers
    runs: int

    def compare(self, workload: str, runners: dict[str, Runner], watch_idling: bool = False) -> dict[str, Figures]:
        """The median figures of each runner that is installed. They take turns, and must agree on the result."""
        samples: dict[str, list[Figures]] = {}
        results = set()
        for _ in range(self.runs):
            for name, runner in runners.items():
                if ways := [measure(self.peers.launcher, command, watch_idling) for command in runner(workload)]:
                    results |= {way.result for way in ways}
                    samples.setdefault(name, []).append(min(ways, key=lambda way: way.figures["seconds"]).figures)
        if len(results) > 1:
            raise BenchmarkError(f"{workload}: the results differ: {sorted(results)}")
        return {
            name: {figure: statistics.median(run[figure] for run in runs) for figure in runs[0]}
            for name, runs in samples.items()
        }

    def rows(self, workloads: list[str], runners: dict[str, Runner], figure: str = "seconds") -> Rows:
        return {
            workload: {name: figures[figure] for name, figures in self.compare(workload, runners).items()}
            for workload in workloads
        }

    def race(self, title: str, workloads: list[str], runners: dict[str, Runner], *ratios: tuple[str, str]) -> Table:
        """Seconds, and for each `(slower, faster)` of `ratios` how many times faster the second is."""
        rows = self.rows(workloads, runners)
        chart = bar_chart(title, rows, "seconds")
        columns = [f"{slower} / {faster}" for slower, faster in ratios]
        means = {}
        for column, (slower, faster) in zip(columns, ratios):
            measured = [row for row in rows.values() if slower in row]
            for row in measured:
                row[column] = row[slower] / row[faster]
            if measured:
                means[column] = statistics.geometric_mean(row[column] for row in measured)
        return Table(f"{title}, in seconds", "Workload", [*runners, *columns], rows | {"geometric mean": means}, chart)


def against_erlang(lab: Lab) -> Table:
    workloads = ["pingpong 1000000", "ring 100000 20", "lamutex 10 10000", "multipaxos 16 20000"]
    workloads += ["lamutex 50 400", "fanin 100 300", "payload 300000", "crunch 4 100"]
    runners = {"davm": lab.peers.davm("-I thread"), "Erlang": lab.peers.erlang}
    return lab.race("In one host, against Erlang", workloads, runners, ("Erlang", "davm"))


def against_c(lab: Lab) -> Table:
    runners = {f"davm {way}": lab.peers.davm(f"-I process --transport {way}") for way in ("tcp", "auto")}
    workloads = ["pingpong 40000", "lamutex 10 1000", "multipaxos 16 1500"]
    ratios = [("C", name) for name in runners]
    return lab.race("Across hosts, against C over TCP", workloads, runners | {"C": lab.peers.c}, *ratios)


def across_nodes(lab: Lab) -> Table:
    runners = {f"davm {way}": lab.peers.davm(f"-I process --transport {way}") for way in ("tcp", "auto")}
    ratios = [("Erlang", name) for name in runners]
    with lab.peers.erlang_across_nodes() as erlang:
        title, workloads = "Across hosts, against two Erlang nodes", ["latency 20000", "payload 20000", "fanin 1 2000"]
        return lab.race(title, workloads, runners | {"Erlang": erlang}, *ratios)


def against_python(lab: Lab) -> Table:
    peers = lab.peers
    runners = {"davm": peers.davm("-I thread"), "CPython": peers.python("python3"), "PyPy": peers.python("pypy3")}
    return lab.race("Sequential code, against Python", KERNELS, runners, ("CPython", "davm"), ("PyPy", "davm"))


def against_pydistalgo(lab: Lab) -> Table:
    workloads = ["pingpong 2000", "ring 10 100", "lamutex 5 50", "multipaxos 4 25"]
    runners = {"davm": lab.peers.davm("-I process"), "pyDistAlgo": lab.peers.pydistalgo}
    return lab.race("Across hosts, against pyDistAlgo", workloads, runners, ("pyDistAlgo", "davm"))


def jit(lab: Lab) -> Table:
    runners = {"JIT": lab.peers.davm("-I thread"), "interpreter": lab.peers.davm("-I thread --jit off")}
    workloads = [*KERNELS, "lamutex 10 10000", "multipaxos 16 20000"]
    return lab.race("The JIT on and off", workloads, runners, ("interpreter", "JIT"))


def cores(lab: Lab) -> Table:
    runners = {"all cores": lab.peers.davm("-I thread"), "one core": lab.peers.davm("-I thread", one_core=True)}
    workloads = ["crunch 4 200", "jobs 8 1000", "groups 2 10 20000", "pingpong 1000000", "ring 100000 20"]
    workloads += ["lamutex 10 10000", "multipaxos 16 20000"]
    return lab.race("One core and all", workloads, runners, ("one core", "all cores"))


def incremental_runners(lab: Lab, one_core: bool = False) -> dict[str, Runner]:
    return {
        "incremental": lab.peers.davm("-I thread", one_core),
        "scanning": lab.peers.davm("-I thread --incremental off", one_core),
    }


def scaling(
    lab: Lab, title: str, axis: str, workloads: dict[int, str], runners: dict[str, Runner], figure: str, unit: str
) -> Table:
    rows = dict(zip(map(str, workloads), lab.rows(list(workloads.values()), runners, figure).values()))
    return Table(f"{title}, in {unit}", axis, list(runners), rows, line_chart(title, rows, axis, unit))


def cpu_by_processes(lab: Lab) -> Table:
    """On one core, the program's own clock gives its CPU time without the VM's boot."""
    workloads = {size: f"lamutex {size} 30" for size in (10, 25, 50, 75, 100)}
    runners = incremental_runners(lab, one_core=True) | {"Erlang": lab.peers.erlang_with("+S 1")}
    title = "CPU time of lamutex, 30 requests each"
    return scaling(lab, title, "Processes", workloads, runners, "seconds", "seconds")


def memory_by_requests(lab: Lab) -> Table:
    workloads = {requests: f"lamutex 10 {requests}" for requests in (100, 300, 1000, 10000, 100000)}
    runners = incremental_runners(lab) | {"Erlang": lab.peers.erlang_with("+S 1")}
    scanning = runners["scanning"]
    # Scanning takes quadratic time.
    runners["scanning"] = lambda workload: scanning(workload) if int(workload.split()[-1]) <= 1000 else []
    return scaling(lab, "Peak memory of lamutex, 10 processes", "Requests each", workloads, runners, "megabytes", "MB")


def incrementalization(lab: Lab) -> Table:
    workloads = ["lamutex 10 100", "lamutex 10 200", "multipaxos 4 25", "multipaxos 4 50"]
    return lab.race("Incrementalization on and off", workloads, incremental_runners(lab), ("scanning", "incremental"))


def latency(lab: Lab) -> Table:
    peers = lab.peers
    with peers.erlang_across_nodes() as two_nodes:
        runners = {
            "davm, one host": peers.davm("-I thread"),
            "Erlang, one node": peers.erlang,
            "davm, two hosts, auto": peers.davm("-I process"),
            "davm, two hosts, TCP": peers.davm("-I process --transport tcp"),
            "Erlang, two nodes": two_nodes,
        }
        found = lab.compare("latency 30000", runners)
    rows = {name: {"p50": figures["p50"], "p99": figures["p99"]} for name, figures in found.items()}
    by_percentile = {column: {name: row[column] for name, row in rows.items()} for column in ("p50", "p99")}
    chart = bar_chart("A round trip", by_percentile, "microseconds")
    return Table("A round trip, in microseconds", "Placement", ["p50", "p99"], rows, chart)


def footprint(lab: Lab) -> Table:
    peers, many = lab.peers, 1_000_000
    in_one_host = {"davm": peers.davm("-I thread"), "Erlang": peers.erlang_with("+P 2000000")}
    by_default = {"davm": peers.davm(""), "Erlang": peers.erlang_with(""), "pyDistAlgo": peers.pydistalgo}
    # A single run of a few milliseconds says little.
    empty = Lab(peers, runs=5 * lab.runs).compare("empty", by_default)
    crowd = lab.compare(f"idle {many} 0", in_one_host)
    alone = lab.compare("idle 1 0", in_one_host)
    idling = Lab(peers, runs=1).compare("idle 4 3", by_default, watch_idling=True)
    rows = {
        "An empty program, ms": {name: it["wall"] * 1e3 for name, it in empty.items()},
        "A million idle processes, MB": {name: it["megabytes"] for name, it in crowd.items()},
        "Each idle process, bytes": {
            name: (it["megabytes"] - alone[name]["megabytes"]) * 1e6 / many for name, it in crowd.items()
        },
        "CPU time of an idle node, ms a second": {name: it["idle"] * 1e3 for name, it in idling.items()},
    }
    return Table("Start-up and idling", "Measure", list(by_default), rows)


def count_lines(path: Path) -> int:
    """Counts the lines that are neither blank nor comments."""
    comment_starts = {".da": ("#",), ".erl": ("%",)}.get(path.suffix, ("/*", "* "))
    lines = [line.strip() for line in path.read_text().splitlines()]
    return sum(1 for line in lines if line and not line.startswith(comment_starts))


def lines_of_code(_: Lab) -> Table:
    patterns = {"DistAlgo": "da/{}.da", "Erlang": "erlang/{}.erl", "C": "c/{}.c"}
    rows: Rows = {}
    for name in ("pingpong", "ring", "lamutex", "multipaxos"):
        paths = {language: BENCHMARKS / pattern.format(name) for language, pattern in patterns.items()}
        rows[name] = {language: count_lines(path) for language, path in paths.items() if path.exists()}
        if "C" in rows[name]:
            rows[name]["C with its sockets"] = rows[name]["C"] + count_lines(BENCHMARKS / "c/mesh.h")
    return Table("Lines of code", "Program", [*patterns, "C with its sockets"], rows)


EXPERIMENTS: dict[str, Callable[[Lab], Table]] = {
    "erlang": against_erlang,
    "c": against_c,
    "nodes": across_nodes,
    "python": against_python,
    "pydistalgo": against_pydistalgo,
    "jit": jit,
    "cores": cores,
    "incremental": incrementalization,
    "cpu": cpu_by_processes,
    "memory": memory_by_requests,
    "latency": latency,
    "footprint": footprint,
    "lines": lines_of_code,
}
