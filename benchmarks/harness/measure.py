"""Runs one program, which prints `result R seconds S`, and takes its measurements."""

import contextlib
import os
import re
import signal
import subprocess
import tempfile
import time
from dataclasses import dataclass
from pathlib import Path

TIME_LIMIT_SECONDS = 120
# Idling is watched for WATCHED_SECONDS, once the program has had SETTLING_SECONDS to start.
SETTLING_SECONDS, WATCHED_SECONDS = 1.5, 1.0


class BenchmarkError(Exception):
    """A program failed, or two of them disagree."""


@dataclass
class Command:
    words: list[str]
    one_core: bool = False


@dataclass
class Sample:
    result: str
    # `seconds` by the program's own clock, `wall`, `cpu`, `megabytes`, and any of `idle`, `p50` and `p99`.
    figures: dict[str, float]


def cpu_seconds_of_session(session: int) -> float:
    """The CPU time of every live thread, to the nanosecond."""
    total = 0
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):
            if os.getsid(int(process.name)) == session:
                total += sum(int(stat.read_text().split()[0]) for stat in process.glob("task/*/schedstat"))
    return total / 1e9


def idle_share(session: int) -> float:
    time.sleep(SETTLING_SECONDS)
    before = cpu_seconds_of_session(session)
    time.sleep(WATCHED_SECONDS)
    return (cpu_seconds_of_session(session) - before) / WATCHED_SECONDS


def measure(launcher: Path, command: Command, watch_idling: bool = False) -> Sample:
    cores, title = os.sched_getaffinity(0), " ".join(command.words)[-200:]
    with tempfile.TemporaryFile("w+") as output:
        # The child inherits the affinity. Its own session lets a run that hangs be ended with all its hosts.
        os.sched_setaffinity(0, {min(cores)} if command.one_core else cores)
        child = subprocess.Popen(
            [launcher, *command.words], stdin=subprocess.DEVNULL, stdout=output, stderr=output, start_new_session=True
        )
        os.sched_setaffinity(0, cores)
        try:
            figures = {"idle": idle_share(child.pid)} if watch_idling else {}
            child.wait(TIME_LIMIT_SECONDS)
        except subprocess.TimeoutExpired:
            raise BenchmarkError(f"{title} gave no answer in {TIME_LIMIT_SECONDS} s") from None
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(child.pid, signal.SIGKILL)
        output.seek(0)
        text = output.read()
    found = re.search(r"^result (\S+) seconds \S+$", text, re.MULTILINE)
    if child.returncode or not found:
        raise BenchmarkError(f"{title} ended with status {child.returncode}: {text[-400:].strip()}")
    printed = re.findall(r"\b(seconds|wall|cpu|megabytes|p50|p99) (\d\S*)", text)
    return Sample(found[1], figures | {name: float(value) for name, value in printed})
