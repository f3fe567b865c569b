"""The ways to run a workload: on davm, and on each peer that is installed."""

import contextlib
import secrets
import shutil
import socket
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path

from .measure import TIME_LIMIT_SECONDS, BenchmarkError, Command

BENCHMARKS = Path(__file__).resolve().parent.parent
ROOT = BENCHMARKS.parent

# Gives the commands that run a workload, such as "ring 1000 20". The fastest of them is reported. A missing peer gives
# none.
Runner = Callable[[str], list[Command]]

INSTALLATION = {
    "erl": "apt-get install erlang-base",
    "cc": "apt-get install gcc",
    "python3": "apt-get install python3",
    "pypy3": "apt-get install pypy3",
    "pyDistAlgo": "pip install pydistalgo==1.1.0 under Python 3.7, then pass that Python with --pydistalgo",
}
VERSION_QUERIES = {
    "erl": ["-noshell", "-eval", 'io:format("Erlang/OTP ~s", [erlang:system_info(otp_release)]), halt().'],
    "cc": ["--version"],
    "python3": ["--version"],
    "pypy3": ["-c", "import sys; print('PyPy %d.%d.%d' % sys.pypy_version_info[:3])"],
}


def first_line(words: list[str]) -> str:
    return subprocess.run(words, capture_output=True, text=True, check=True).stdout.splitlines()[0]


class Peers:
    def __init__(self, davm: Path, pydistalgo_python: str | None, scratch: Path) -> None:
        self.davm_path = str(davm)
        self.scratch = scratch
        self.pydistalgo_python = pydistalgo_python or sys.executable
        self.versions = {tool: first_line([tool, *ask]) for tool, ask in VERSION_QUERIES.items() if shutil.which(tool)}
        with contextlib.suppress(subprocess.CalledProcessError):
            query = "import da; print('pyDistAlgo', da.__version__)"
            self.versions["pyDistAlgo"] = first_line([self.pydistalgo_python, "-c", query])
        if "erl" in self.versions:
            subprocess.run(["erlc", "-o", scratch, *BENCHMARKS.glob("erlang/*.erl")], check=True)
        if "cc" not in self.versions:
            raise BenchmarkError(f"the harness itself needs a C compiler. To install one: {INSTALLATION['cc']}")
        for source in BENCHMARKS.glob("*/*.c"):
            subprocess.run(["cc", "-O2", "-o", scratch / source.stem, source], check=True)
        self.launcher = scratch / "launch"
        # pyDistAlgo writes its compiled files beside the source.
        shutil.copytree(BENCHMARKS / "da", scratch / "da")

    def missing(self) -> dict[str, str]:
        return {peer: how for peer, how in INSTALLATION.items() if peer not in self.versions}

    def program(self, workload: str) -> list[str]:
        name, *args = workload.split()
        return [str(self.scratch / f"da/{name}.da"), *args]

    def davm(self, options: str, one_core: bool = False) -> Runner:
        return lambda workload: [Command([self.davm_path, "run", *options.split(), *self.program(workload)], one_core)]

    def erlang(self, workload: str) -> list[Command]:
        """Erlang is often faster on one scheduler."""
        return self.erlang_with("+P 2000000")(workload) + self.erlang_with("+P 2000000 +S 1")(workload)

    def erlang_with(self, options: str, extra_arg: str = "") -> Runner:
        def commands(workload: str) -> list[Command]:
            name, *args = workload.split()
            return [Command([*self.erl(options), "-run", name, "main", *args, *extra_arg.split()])]

        return commands if "erl" in self.versions else lambda _: []

    def erl(self, options: str) -> list[str]:
        return ["erl", *options.split(), "-noshell", "-pa", str(self.scratch)]

    @contextlib.contextmanager
    def erlang_across_nodes(self) -> Iterator[Runner]:
        """Two nodes on two loopback addresses and one port, which needs no epmd."""
        with socket.create_server(("127.0.0.1", 0)) as probe:
            port = probe.getsockname()[1]
        cookie = "c" + secrets.token_hex(16)

        def node(number: int) -> str:
            return (
                f"-name node@127.0.0.{number} -setcookie {cookie} -start_epmd false -erl_epmd_port {port} "
                f"-kernel inet_dist_use_interface {{127,0,0,{number}}}"
            )

        runner = self.erlang_with(node(1), extra_arg="node@127.0.0.2")
        if "erl" not in self.versions:
            yield runner
            return
        stop_unattended = ["-eval", f"timer:sleep({TIME_LIMIT_SECONDS * 1000}), halt()."]
        with subprocess.Popen(self.erl(node(2)) + stop_unattended, stdin=subprocess.DEVNULL) as other:
            try:
                yield runner
            finally:
                other.kill()

    def c(self, workload: str) -> list[Command]:
        name, *args = workload.split()
        return [Command([str(self.scratch / name), *args])]

    def python(self, interpreter: str) -> Runner:
        def commands(workload: str) -> list[Command]:
            path, *args = self.program(workload)
            return [Command([interpreter, "-c", Path(path).read_text() + "\nmain()", *args])]

        return commands if interpreter in self.versions else lambda _: []

    def pydistalgo(self, workload: str) -> list[Command]:
        words = [self.pydistalgo_python, "-m", "da", "-H", "127.0.0.1", "-L", "error", *self.program(workload)]
        return [Command(words)] if "pyDistAlgo" in self.versions else []
