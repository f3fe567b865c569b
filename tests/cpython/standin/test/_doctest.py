"""Runs a module that was made of doctests. Each example that expects something is a test."""

import contextlib
import importlib
import io
import re
import sys
import unittest

from test import _harness

# By module and number: the source, what was wanted, what came, and the errors of earlier examples.
outcomes = {}
current, earlier_errors = None, []


def show(value):
    if value is not None:
        print(repr(value))


def check(number, source, wanted):
    got = sys.stdout.getvalue()
    sys.stdout.seek(0)
    sys.stdout.truncate()
    if _harness.latest_failure:
        got, _harness.latest_failure = _harness.latest_failure, None
        if not wanted:
            earlier_errors.append(f"  earlier, {got} in\n{source}")
    current[number] = source, wanted, got, "".join(earlier_errors[-2:])


def test_class(module, numbers):
    def make_test(number):
        def test(self):
            global current
            if module not in outcomes:
                current = outcomes[module] = {}
                earlier_errors.clear()
                _harness.latest_failure = None
                with contextlib.redirect_stdout(io.StringIO()):
                    importlib.import_module(module)
            source, wanted, got, earlier = outcomes[module][number]
            pattern = ".*".join(
                re.escape(part) for part in " ".join(wanted.replace("<BLANKLINE>", "").split()).split("...")
            )
            if not re.fullmatch(pattern, " ".join(got.split())):
                self.fail(f"{got.strip()!r} != {wanted.strip()!r}\n{source}{earlier}")

        return test

    return type("Doctests", (unittest.TestCase,), {f"test_{number:03}": make_test(number) for number in numbers})
