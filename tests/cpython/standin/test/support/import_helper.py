"""A fresh import gives the ordinary module: there is one implementation of each to test."""

import contextlib
import importlib
import sys
import unittest

from test import _harness


def import_fresh_module(name, fresh=(), blocked=(), **options):
    try:
        return None if name == _harness.BLOCKED else importlib.import_module(name)
    except ImportError:
        return None


def import_module(name, deprecated=False, **options):
    module = import_fresh_module(name)
    if module is None:
        raise unittest.SkipTest(f"no module {name}")
    return module


def unload(name):
    sys.modules.pop(name, None)


forget = unload


def CleanImport(*names, **options):
    return contextlib.nullcontext()


@contextlib.contextmanager
def DirsOnSysPath(*folders):
    old = sys.path[:]
    sys.path.extend(folders)
    try:
        yield
    finally:
        sys.path[:] = old
