#!/usr/bin/env python3
"""Measures what incrementalization promises: linear time, constant memory and quick compilation.

Run it after `cargo build --release`. It prints Markdown tables.
"""

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

HERE = Path(__file__).resolve().parent
ROOT = HERE.parent.parent
DAVM = ROOT / "target/release/davm"
RUNS = 3


def shape_seconds(updates: int, *options: str) -> dict[str, float]:
    """The least CPU time of each shape."""
    command = [str(DAVM), "run", "--strict", "-I", "thread", *options, str(HERE / "shapes.da"), str(updates)]
    least: dict[str, float] = {}
    for _ in range(RUNS):
        for line in subprocess.check_output(command, text=True).splitlines():
            name, _checksum, seconds = line.split()
            least[name] = min(float(seconds), least.get(name, float("inf")))
    return least


def shapes(updates: int) -> None:
    few, many = shape_seconds(updates), shape_seconds(10 * updates)
    print(f"| Shape | µs for each of {updates:,} steps | Time for ten times the steps |\n|---|---|---|")
    for name, seconds in few.items():
        print(f"| `{name}` | {seconds / updates * 1e6:.2f} | {many[name] / seconds:.1f}x |")


def measure(*command: object, folder: str | None = None) -> tuple[float, float]:
    """The least seconds and the least peak megabytes of a command."""
    seconds, megabytes = [], []
    with tempfile.NamedTemporaryFile("r") as report:
        for _ in range(RUNS):
            began = time.perf_counter()
            # The peak of a direct child would include that of this interpreter.
            timed = ["/usr/bin/time", "-f", "%M", "-o", report.name, *map(str, command)]
            subprocess.run(timed, check=True, cwd=folder, capture_output=True)
            seconds.append(time.perf_counter() - began)
            megabytes.append(int(Path(report.name).read_text()) / 1024)
    return min(seconds), min(megabytes)


def memory(package: Path | None) -> None:
    forms: dict[str, list[object]] = {form: [HERE / "mutex.da", form] for form in ("Queue", "History")}
    if package:
        forms |= {f"lamutex/{name}": [package / "examples/lamutex" / name] for name in ("orig.da", "spec.da")}
    print("\n| Mutex of 10 processes | Peak MB, 2,000 requests each | 20,000 each |\n|---|---|---|")
    for name, program in forms.items():
        peaks = [measure(DAVM, "run", "-I", "thread", "-L", "error", *program, 10, n)[1] for n in (2000, 20000)]
        print(f"| `{name}` | {peaks[0]:.1f} | {peaks[1]:.1f} |")


def multipaxos() -> None:
    few, many = (measure(DAVM, "run", ROOT / "examples/multipaxos.da", 4, n)[0] for n in (2500, 25000))
    print(f"\nMulti-Paxos: {few:.2f} s for 10,000 commands, {many / few:.1f}x that for 100,000.")


def compilation(package: Path, python: str) -> None:
    os.environ["PYTHONPATH"] = str(package.parent)
    ratios = []
    with tempfile.TemporaryDirectory() as folder:
        for example in sorted(package.glob("examples/*/*.da")):
            shutil.copy(example, folder)
            ours = measure(DAVM, "compile", example.name, folder=folder)[0]
            ratios.append(measure(python, "-m", "da.compiler", example.name, folder=folder)[0] / ours)
    print(f"\nCompiling {len(ratios)} examples: {min(ratios):.0f} to {max(ratios):.0f} times as fast as pyDistAlgo.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--updates", type=int, default=10000)
    parser.add_argument("--pydistalgo", type=Path, help="the `da` folder of the pydistalgo 1.2.0b2 package")
    parser.add_argument("--python", default="python3.9", help="an interpreter that runs it")
    arguments = parser.parse_args()
    if not Path("/usr/bin/time").exists():
        sys.exit("GNU time is needed: apt install time")
    package = arguments.pydistalgo and arguments.pydistalgo.resolve()
    shapes(arguments.updates)
    memory(package)
    multipaxos()
    if package:
        compilation(package, arguments.python)
    else:
        print("\nFor the rest: pip install --target FOLDER pydistalgo==1.2.0b2, then --pydistalgo FOLDER/da")


if __name__ == "__main__":
    main()
