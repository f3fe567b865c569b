"""What the rewritten tests call."""

import sys

BLOCKED = "<blocked>"
load_failures = []
latest_failure = None


class Removed(BaseException):
    """No Exception, so that a test that expects an error does not take it for one."""


def removed(reason):
    raise Removed(reason)


def blocked():
    raise ModuleNotFoundError("the harness blocks this module")


class Failure:
    """Notes the exception of a statement that failed while loading, and replaces the class attribute that it sets."""

    def __init__(self):
        global latest_failure
        error = sys.exc_info()[1]
        latest_failure = self.text = f"{type(error).__name__}: {error}".removesuffix(": ")
        place = error.__traceback__
        if "the harness blocks" not in self.text:
            load_failures.append(f"  while loading, line {place.tb_lineno if place else '?'}: {self.text}\n")

    def __get__(self, instance, owner=None):
        if instance is None:
            return self
        raise Removed(self.text)
