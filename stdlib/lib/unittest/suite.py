"""Groups of tests, and the class and module fixtures around them."""

import sys
from unittest.case import SkipTest, TestCase, doModuleCleanups, exc_info
from unittest.util import strclass

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any


class BaseTestSuite:
    # Whether a test is dropped once it has run, to free what it holds.
    _cleanup = True

    def __init__(self, tests: Iterable = ()) -> None:
        self._tests, self._removed_tests = [], 0
        self.addTests(tests)

    def addTest(self, test: Any) -> None:
        if not callable(test):
            raise TypeError(f"{test!r} is not callable")
        if isinstance(test, type) and issubclass(test, (TestCase, TestSuite)):
            raise TypeError("TestCases and TestSuites must be instantiated before passing them to addTest()")
        self._tests.append(test)

    def addTests(self, tests: Iterable) -> None:
        if isinstance(tests, str):
            raise TypeError("tests must be an iterable of tests, not a string")
        for test in tests:
            self.addTest(test)

    def countTestCases(self) -> int:
        return self._removed_tests + sum([test.countTestCases() for test in self if test])

    def _removeTestAtIndex(self, index: int) -> None:
        if isinstance(self._tests, list):
            if hasattr(self._tests[index], "countTestCases"):
                self._removed_tests += self._tests[index].countTestCases()
            self._tests[index] = None

    def _run_each(self, result: Any, run: Callable) -> None:
        for index, test in enumerate(self):
            if result.shouldStop:
                break
            run(test)
            if self._cleanup:
                self._removeTestAtIndex(index)

    def run(self, result: Any) -> Any:
        self._run_each(result, lambda test: test(result))
        return result

    def debug(self) -> None:
        for test in self:
            test.debug()

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self.run(*args, **keywords)

    def __iter__(self) -> Iterator:
        return iter(self._tests)

    def __eq__(self, other: Any) -> bool:
        return list(self) == list(other) if isinstance(other, type(self)) else NotImplemented

    def __repr__(self) -> str:
        return f"<{strclass(type(self))} tests={list(self)}>"


class _ErrorHolder:
    """Stands for a fixture in a result."""

    failureException = None

    def __init__(self, description: str) -> None:
        self.description = description

    def id(self) -> str:
        return self.description

    __str__ = id

    def shortDescription(self) -> None:
        return None

    def countTestCases(self) -> int:
        return 0

    def __repr__(self) -> str:
        return f"<ErrorHolder description={self.description!r}>"


class _DebugResult:
    _previousTestClass = None
    _moduleSetUpFailed = shouldStop = False


class _Fixtures:
    """Moves a run from the fixtures of one test class to those of the next."""

    def __init__(self, result: Any) -> None:
        self._result = result

    def _report(self, title: str, err: tuple) -> None:
        if isinstance(self._result, _DebugResult):
            raise err[1]
        if isinstance(err[1], SkipTest) and hasattr(self._result, "addSkip"):
            self._result.addSkip(_ErrorHolder(title), str(err[1]))
        else:
            self._result.addError(_ErrorHolder(title), err)

    def _attempt(self, title: str, function: Callable | None) -> bool:
        try:
            if function is not None:
                function()
        except Exception as error:
            self._report(title, exc_info(error))
            return False
        return True

    def _call(self, owner: Any, name: str, owner_name: str) -> bool:
        """Calls a fixture if `owner` has it, and then the cleanups unless it has set something up."""
        title = f"{name} ({owner_name})"
        getattr(self._result, "_setupStdout", lambda: None)()
        try:
            succeeded = self._attempt(title, getattr(owner, name, None))
            if succeeded and name.startswith("setUp"):
                return True
            if name.endswith("Module"):
                self._attempt(title, doModuleCleanups)
            elif hasattr(owner, "doClassCleanups"):
                owner.doClassCleanups()
                for err in owner.tearDown_exceptions:
                    self._report(title, err)
            return succeeded
        finally:
            getattr(self._result, "_restoreStdout", lambda: None)()

    def _is_active(self, cls: type | None) -> bool:
        is_skipped = cls is None or getattr(cls, "__unittest_skip__", False)
        return not is_skipped and not getattr(self._result, "_moduleSetUpFailed", False)

    def move_to(self, cls: type | None) -> bool:
        """Returns whether tests of `cls` can run. `None` ends the run."""
        result, previous = self._result, getattr(self._result, "_previousTestClass", None)
        if cls is not previous:
            if self._is_active(previous) and not getattr(previous, "_classSetupFailed", False):
                self._call(previous, "tearDownClass", strclass(previous))  # type: ignore[arg-type]
            old, new = previous and previous.__module__, cls and cls.__module__
            if old != new:
                if old in sys.modules and not result._moduleSetUpFailed:
                    self._call(sys.modules[old], "tearDownModule", old)
                result._moduleSetUpFailed = new in sys.modules and not self._call(sys.modules[new], "setUpModule", new)
            if self._is_active(cls) and hasattr(cls, "setUpClass"):
                cls._classSetupFailed = not self._call(cls, "setUpClass", strclass(cls))  # type: ignore[arg-type, union-attr]
            result._previousTestClass = cls
        return not (getattr(cls, "_classSetupFailed", False) or getattr(result, "_moduleSetUpFailed", False))


class TestSuite(BaseTestSuite):
    def run(self, result: Any, debug: bool = False) -> Any:
        fixtures, is_outermost = _Fixtures(result), not getattr(result, "_testRunEntered", False)

        def run(test: Any) -> None:
            if isinstance(test, TestSuite) and debug:
                test.run(result, True)
            elif hasattr(test, "__iter__") or fixtures.move_to(type(test)):
                test.debug() if debug else test(result)

        result._testRunEntered = True
        self._run_each(result, run)
        if is_outermost:
            fixtures.move_to(None)
            result._testRunEntered = False
        return result

    def debug(self) -> None:
        self.run(_DebugResult(), True)
