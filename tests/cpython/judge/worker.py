"""Runs the driver, and starts it again after a test that crashes or hangs."""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
from pathlib import Path

POLL_SECONDS = 0.2
MAX_ASLEEP_SECONDS = 20
MIN_LOAD_SECONDS = 30
SEPARATOR = "\x1e"


class LoadError(Exception):
    """The driver ended before its first test. The message is its output."""


def usage(pid: int) -> tuple[float, bool]:
    """The CPU seconds of a process and its descendants, and whether any of them wants the CPU."""
    ticks, is_running, seconds = 0, False, 0.0
    with contextlib.suppress(OSError):
        ticks = sum(map(int, Path(f"/proc/{pid}/stat").read_text().rpartition(")")[2].split()[11:15]))
        for task in Path(f"/proc/{pid}/task").iterdir():
            is_running |= (task / "stat").read_text().rpartition(")")[2].split()[0] in "RD"
            for child in (task / "children").read_text().split():
                child_seconds, child_runs = usage(int(child))
                seconds, is_running = seconds + child_seconds, is_running or child_runs
    return seconds + ticks / os.sysconf("SC_CLK_TCK"), is_running


def watch(process: subprocess.Popen[bytes], journal: Path, timeout: float) -> str:
    """Waits until the process ends or a test takes too long, and says which."""
    size, started, asleep = 0, 0.0, 0.0
    while True:
        with contextlib.suppress(subprocess.TimeoutExpired):
            return f"CrashError: the run ended with status {process.wait(POLL_SECONDS)}"
        seconds, is_running = usage(process.pid)
        if journal.stat().st_size != size:
            size, started, asleep = journal.stat().st_size, seconds, 0.0
        asleep += 0 if is_running else POLL_SECONDS
        if seconds - started > (timeout if size else max(timeout, MIN_LOAD_SECONDS)):
            return "TimeoutError: the test used up its CPU time"
        if asleep > MAX_ASLEEP_SECONDS:
            return "TimeoutError: the test hangs"


def run_once(command: list[str], folder: Path, tests: list[str], timeout: float) -> tuple[list[list[str]], str]:
    """The driver's records, each `[event, test, detail]`, and how it ended. With no tests, it lists them."""
    journal, output = folder / "journal.txt", folder / "output.txt"
    (folder / "tests.txt").write_text("\n".join(tests))
    journal.write_text("")
    work = tempfile.mkdtemp(prefix="davm-cpython-")
    with output.open("wb") as sink:
        process = subprocess.Popen(
            [*command, str(folder / "tests.txt"), str(journal)],
            cwd=work,
            env={**os.environ, "TMPDIR": work, "PYTHONHASHSEED": "0", "PYTHONUTF8": "1", "PYTHONNODEBUGRANGES": "1"},
            stdin=subprocess.DEVNULL,
            stdout=sink,
            stderr=sink,
            start_new_session=True,
        )
    try:
        ending = watch(process, journal, timeout)
    finally:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(process.pid, signal.SIGKILL)
        process.wait()
        shutil.rmtree(work, ignore_errors=True)
    records = [record.split(" ", 2) for record in journal.read_text(errors="replace").split(SEPARATOR)[:-1]]
    ending = f"{output.read_text(errors='replace')[-3000:]}\n{ending}"
    if not records:
        raise LoadError(ending)
    return records, ending


def run_tests(command: list[str], folder: Path, tests: list[str], timeout: float) -> dict[str, str | None]:
    """For each test, why it failed, or None."""
    results: dict[str, str | None] = {}
    while remaining := [test for test in tests if test not in results]:
        records, ending = run_once(command, folder, remaining, timeout)
        for event, test, detail in records:
            results[test] = {"start": ending, "pass": None, "fail": detail}[event]
    return results
