#!/usr/bin/env python3
"""Rewrites the expected output of the plain-Python test programs with what CPython prints.

Usage: refresh_expected.py [PROGRAM.da ...]

Without arguments it takes every program of tests/library, tests/python and tests/system. Run it under Python 3.11,
with PyNaCl installed. A program that defines a process class is no Python program, and is left alone.
"""

import re
import subprocess
import sys
from pathlib import Path

TESTS = Path(__file__).resolve().parent
FOLDERS = ("library", "python", "system")
PYTHON_VERSION = (3, 11)
TIMEOUT_SECONDS = 60
PROCESS_CLASS = re.compile(r"^class \w+\(.*\bprocess\b", re.MULTILINE)

# As davm does, this names the module after its file and calls `main` once the body has run.
RUNNER = """
import pathlib, sys, types
sys.argv.pop(0)
path = pathlib.Path(sys.argv[0])
module = sys.modules[path.stem] = types.ModuleType(path.stem)
module.__file__ = str(path)
exec(compile(path.read_text(), path, "exec"), vars(module))
module.main()
"""


def all_programs() -> list[Path]:
    patterns = ("*.da", "*/main.da")
    return sorted(path for folder in FOLDERS for pattern in patterns for path in (TESTS / folder).glob(pattern))


def refresh(program: Path) -> bool:
    """False if the program fails, which leaves its expected output as it was."""
    if PROCESS_CLASS.search(program.read_text()):
        return True
    command = [sys.executable, "-B", "-X", "utf8", "-c", RUNNER, program.name]
    result = subprocess.run(command, cwd=program.parent, stdout=subprocess.PIPE, timeout=TIMEOUT_SECONDS, check=False)
    if result.returncode != 0:
        print(f"{program} failed with status {result.returncode}", file=sys.stderr)
        return False
    expected = (program.parent if program.name == "main.da" else program).with_suffix(".out")
    if not expected.exists() or expected.read_bytes() != result.stdout:
        expected.write_bytes(result.stdout)
        print(f"wrote {expected}")
    return True


def main() -> int:
    if sys.version_info[:2] != PYTHON_VERSION:
        print("the expected output is that of Python {}.{}".format(*PYTHON_VERSION), file=sys.stderr)
        return 2
    programs = [Path(argument).resolve() for argument in sys.argv[1:]] or all_programs()
    failures = [program for program in programs if not refresh(program)]
    return 1 if failures else 0


if __name__ == "__main__":
    sys.exit(main())
