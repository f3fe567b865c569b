"""Checks of the warnings that a block gives."""

import contextlib
import functools
import re
import warnings

from test.support.import_helper import import_module

import_deprecated = import_module
save_restore_warnings_filters = warnings.catch_warnings


class WarningsRecorder:
    """Has the attributes of the latest warning."""

    def __init__(self, caught):
        self._caught, self._seen = caught, 0

    def __getattr__(self, name):
        return getattr(self.warnings[-1], name) if self.warnings else None

    @property
    def warnings(self):
        return self._caught[self._seen :]

    def reset(self):
        self._seen = len(self._caught)


@contextlib.contextmanager
def check_warnings(*filters, quiet=None):
    """Each filter, a pattern and a category, must match a warning unless `quiet`; each warning must match a filter."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        yield WarningsRecorder(caught)
    left = [warning.message for warning in caught]
    for pattern, category in filters:
        matching = [it for it in left if isinstance(it, category) and re.match(pattern, str(it), re.I)]
        assert matching or quiet, f"no {category.__name__} matches {pattern!r}"
        left = [it for it in left if it not in matching]
    assert not (filters and left), f"unexpected warning {left[0]!r}"


@contextlib.contextmanager
def check_no_warnings(test, message="", category=Warning, force_gc=False):
    with warnings.catch_warnings(record=True) as caught:
        warnings.filterwarnings("always", message=message, category=category)
        yield
    test.assertEqual(caught, [])


def check_no_resource_warning(test):
    return check_no_warnings(test, category=ResourceWarning)


def check_syntax_warning(test, statement, errtext="", **place):
    with test.assertWarnsRegex(SyntaxWarning, errtext):
        compile(statement, "<test string>", "exec")


def ignore_warnings(*, category):
    def decorate(test):
        @functools.wraps(test)
        def quietly(*args, **kwargs):
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", category)
                return test(*args, **kwargs)

        return quietly

    return decorate
