"""Runs programs on pyDistAlgo 1.1.0 (Python 3.7), in a fork each, so that it is imported only once.

It prints pyDistAlgo's version. Then for each folder named on a line of its input it runs `program.da` there, leaves
the files `stdout` and `stderr`, and prints the status.
"""

import gc
import importlib
import multiprocessing
import os
import signal
import sys
import traceback

import da
import da.__main__
import da.compiler

PATIENCE_SECONDS = 15
ATTEMPTS = 3
# What a run imports only when it first needs it.
LATE_IMPORTS = ("encodings.idna", "hmac", "multiprocessing.connection", "multiprocessing.popen_fork")


def run_program() -> int:
    sys.argv = ["da", "-L", "error", "program.da"]
    status = da.__main__.libmain()
    for child in multiprocessing.active_children():
        child.join()
    return status or 0


def run_in_fork(folder: str) -> int:
    pid = os.fork()
    if pid == 0:
        status = 1
        try:
            os.setpgid(0, 0)
            signal.signal(signal.SIGALRM, lambda *_: os.killpg(0, signal.SIGKILL))
            signal.alarm(PATIENCE_SECONDS)
            os.chdir(folder)
            for descriptor, name in ((1, "stdout"), (2, "stderr")):
                os.dup2(os.open(name, os.O_WRONLY | os.O_CREAT | os.O_TRUNC, 0o644), descriptor)
            status = run_program()
        except BaseException:
            traceback.print_exc()
        finally:
            sys.stdout.flush()
            sys.stderr.flush()
            os._exit(status)
    return os.waitpid(pid, 0)[1]


def main() -> None:
    # A collection in a fork would copy every page of the heap.
    gc.disable()
    for name in LATE_IMPORTS:
        importlib.import_module(name)
    print(da.__version__, flush=True)
    for line in sys.stdin:
        # Now and then pyDistAlgo hangs on a program that it otherwise runs.
        for _ in range(ATTEMPTS):
            status = run_in_fork(line.rstrip("\n"))
            if status != signal.SIGKILL:
                break
        print(status, flush=True)


main()
