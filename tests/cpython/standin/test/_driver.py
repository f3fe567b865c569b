"""Runs the tests that one file names, and appends what happens to another. With no names, lists the tests."""

import importlib
import os
import sys
import traceback
import unittest

from test import _harness, _subjects

TESTS, JOURNAL = sys.argv[-2:]
# A test may replace these and fail before it puts them back.
real_open, real_exit, real_chdir = open, os._exit, os.chdir


def record(event, test, detail=""):
    with real_open(JOURNAL, "ab") as journal:
        journal.write(f"{event} {test} {detail}".replace("\x1e", "?").encode("utf-8", "replace") + b"\x1e")


def load_classes():
    """The classes of tests by name, each with its module."""
    classes = {}
    for name in _subjects.NAMES:
        module = importlib.import_module(name)
        try:
            # Some modules complete their classes here.
            module.load_tests(unittest.TestLoader(), unittest.TestSuite(), None)
        except Exception:
            pass
        prefix = "".join(part + "." for part in name.split(".")[2:])
        for key, value in list(vars(module).items()):
            if isinstance(value, type) and issubclass(value, unittest.TestCase):
                classes[prefix + key] = module, value
    return classes


def failure_of(action):
    try:
        return action()
    except BaseException:
        return traceback.format_exc()


def call(owner, name):
    def action():
        if hasattr(owner, name):
            getattr(owner, name)()

    return failure_of(action)


def run_test(cls, method):
    result = unittest.TestResult()
    cls(method).run(result)
    problems = [text for _, text in result.errors + result.failures + result.expectedFailures]
    problems += [f"SkipError: {reason}" for _, reason in result.skipped]
    if not problems and (result.testsRun != 1 or not result.wasSuccessful()):
        problems.append("RunError: the test did not run, or passed unexpectedly")
    return "\n".join(problems[:3])[-20000:]


def run(tests, classes):
    home, streams, modules, current = os.getcwd(), (sys.stdout, sys.stderr), {}, None
    for test in tests:
        record("start", test)
        owner, _, method = test.rpartition(".")
        if owner in classes:
            module, cls = classes[owner]
            if module.__name__ not in modules:
                modules[module.__name__] = call(module, "setUpModule")
            if cls is not current:
                call(current, "tearDownClass")
                call(current, "doClassCleanups")
                current, unprepared = cls, modules[module.__name__] or call(cls, "setUpClass")
            failure = unprepared or failure_of(lambda: run_test(cls, method))
        else:
            failure = "LoadError: the class did not load"
        sys.stdout, sys.stderr = streams
        real_chdir(home)
        if failure and ("NameError" in failure or "LoadError" in failure):
            failure = "".join(_harness.load_failures[:20]) + failure
        record("fail" if failure else "pass", test, failure or "")


def main():
    with open(TESTS) as file:
        tests = file.read().split()
    del sys.argv[1:]
    classes = load_classes()
    if tests:
        run(tests, classes)
    else:
        for name, (_, cls) in classes.items():
            for method in unittest.TestLoader().getTestCaseNames(cls):
                record("found", f"{name}.{method}")
    # A test may have left a thread running.
    real_exit(0)
