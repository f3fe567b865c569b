"""Keeps the tests off the network."""

import fcntl
import os
import shutil
import socket
import struct
import subprocess
import sys

MARK = "DAVM_TESTS_ISOLATED"
UNSHARE = ["unshare", "--map-root-user", "--net"]
SIOCSIFFLAGS, IFF_UP = 0x8914, 1


def isolate() -> None:
    """Starts this program again in a network namespace that has only loopback, if the system permits one."""
    if MARK in os.environ:
        with socket.socket() as handle:
            fcntl.ioctl(handle, SIOCSIFFLAGS, struct.pack("16sH22x", b"lo", IFF_UP))
    elif shutil.which("unshare") and subprocess.run([*UNSHARE, "true"], capture_output=True).returncode == 0:
        os.execvpe("unshare", [*UNSHARE, sys.executable, *sys.argv], {**os.environ, MARK: "1"})
    else:
        print("note: no network namespace; the tests still cannot import the network modules", file=sys.stderr)
