"""One test: its fixtures, subtests, skips and cleanups, and how its outcome reaches a result."""

import warnings
from functools import wraps
from unittest._assertions import DIFF_OMITTED, Assertions  # noqa: F401
from unittest.result import TestResult
from unittest.util import strclass

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any
    from _natives.builtins import _function

_module_cleanups = []


class SkipTest(Exception):
    pass


class _Abandon(Exception):
    """Leaves a test whose subtest has already decided its outcome."""


class _NoMessage:
    pass


def exc_info(error: BaseException) -> tuple:
    return type(error), error, error.__traceback__


def skip(reason: str) -> Callable:
    if isinstance(reason, _function):
        return skip("")(reason)

    def mark(test: Any) -> Any:
        if not isinstance(test, type):

            @wraps(test)
            def test(*args: Any, **keywords: Any) -> None:
                raise SkipTest(reason)

        test.__unittest_skip__, test.__unittest_skip_why__ = True, reason
        return test

    return mark


def skipIf(condition: Any, reason: str) -> Callable:
    return skip(reason) if condition else lambda test: test


def skipUnless(condition: Any, reason: str) -> Callable:
    return skipIf(not condition, reason)


def expectedFailure(test_item: Any) -> Any:
    test_item.__unittest_expecting_failure__ = True
    return test_item


def _enter(manager: Any, add_cleanup: Callable) -> Any:
    cls = type(manager)
    if not (hasattr(cls, "__enter__") and hasattr(cls, "__exit__")):
        raise TypeError(f"'{strclass(cls)}' object does not support the context manager protocol")
    entered = cls.__enter__(manager)
    add_cleanup(cls.__exit__, manager, None, None, None)
    return entered


def _drain(cleanups: list) -> list[Exception]:
    """Calls the cleanups, last first, and returns what they raised."""
    errors = []
    while cleanups:
        function, args, keywords = cleanups.pop()
        try:
            function(*args, **keywords)
        except Exception as error:
            errors.append(error)
    return errors


def addModuleCleanup(function: Callable, /, *args: Any, **kwargs: Any) -> None:
    _module_cleanups.append((function, args, kwargs))


def enterModuleContext(cm: Any) -> Any:
    return _enter(cm, addModuleCleanup)


def doModuleCleanups() -> None:
    for error in _drain(_module_cleanups):
        raise error


def _report(result: Any, method: str, args: tuple, otherwise: Callable) -> None:
    """Results that were written for early versions of Python lack some methods."""
    if hasattr(result, method):
        getattr(result, method)(*args)
    else:
        warnings.warn(f"TestResult has no {method} method, so the outcome is reported as another", RuntimeWarning)
        otherwise()


def _report_skip(result: Any, test: "TestCase", reason: str) -> None:
    _report(result, "addSkip", (test, reason), lambda: result.addSuccess(test))


class _Outcome:
    """What has happened so far in one run of a test. `faults` counts the skips, failures and errors."""

    def __init__(self, result: Any = None) -> None:
        self.result, self.faults = result, 0
        self.expects_failure, self.expected_failure = False, None

    @property
    def success(self) -> bool:
        return not self.faults

    def attempt(self, test: "TestCase", function: Callable, /, *args: Any, **keywords: Any) -> None:
        try:
            function(*args, **keywords)
        except KeyboardInterrupt:
            raise
        except BaseException as error:
            self.note(test, error)

    def note(self, test: "TestCase", error: BaseException) -> None:
        if isinstance(error, _Abandon):
            return
        if self.expects_failure and not isinstance(error, SkipTest):
            self.expected_failure = exc_info(error)
            return
        self.faults += 1
        if self.result is None:
            return
        if isinstance(error, SkipTest):
            _report_skip(self.result, test, str(error))
        elif isinstance(test, _SubTest):
            self.result.addSubTest(test.test_case, test, exc_info(error))
        elif isinstance(error, test.failureException):
            self.result.addFailure(test, exc_info(error))
        else:
            self.result.addError(test, exc_info(error))

    def conclude(self, test: "TestCase", should_fail: bool) -> None:
        result = self.result
        if self.faults:
            return
        if not should_fail:
            result.addSuccess(test)
        elif self.expected_failure:
            _report(result, "addExpectedFailure", (test, self.expected_failure), lambda: result.addSuccess(test))
        else:
            surprise = exc_info(test.failureException("unexpected success"))
            _report(result, "addUnexpectedSuccess", (test,), lambda: result.addFailure(test, surprise))


class _SubTestBlock:
    def __init__(self, test: "TestCase", message: Any, params: dict) -> None:
        self._test, self._message, self._params = test, message, params

    def __enter__(self) -> None:
        test, outcome = self._test, self._test._outcome
        self._outcome = outcome if outcome is not None and hasattr(outcome.result, "addSubTest") else None
        if self._outcome is not None:
            self._outer, self._faults = test._subtest, outcome.faults
            params = dict(self._params)
            for name, value in self._outer.params.items() if self._outer is not None else ():
                params.setdefault(name, value)
            test._subtest = _SubTest(test, self._message, params)

    def __exit__(self, kind: type | None, error: BaseException | None, traceback: Any) -> bool:
        test, outcome = self._test, self._outcome
        if outcome is None:
            return False
        subtest, test._subtest = test._subtest, self._outer
        if isinstance(error, KeyboardInterrupt):
            return False
        if error is not None:
            outcome.note(subtest, error)
        elif outcome.faults == self._faults:
            outcome.result.addSubTest(test, subtest, None)
        if getattr(outcome.result, "failfast", False) if outcome.faults else outcome.expected_failure:
            raise _Abandon
        return True


class TestCase(Assertions):
    _classSetupFailed = False
    _class_cleanups = []
    _outcome = _subtest = None

    def __init_subclass__(cls, *args: Any, **keywords: Any) -> None:
        cls._classSetupFailed, cls._class_cleanups = False, []
        super().__init_subclass__(*args, **keywords)

    def __init__(self, methodName: str = "runTest") -> None:
        self._testMethodName, self._testMethodDoc, self._cleanups = methodName, "No test", []
        if hasattr(self, methodName):
            self._testMethodDoc = getattr(self, methodName).__doc__
        elif methodName != "runTest":
            raise ValueError(f"no such test method in {type(self)}: {methodName}")

    def setUp(self) -> None:
        pass

    def tearDown(self) -> None:
        pass

    @classmethod
    def setUpClass(cls) -> None:
        pass

    @classmethod
    def tearDownClass(cls) -> None:
        pass

    def addCleanup(self, function: Callable, /, *args: Any, **kwargs: Any) -> None:
        self._cleanups.append((function, args, kwargs))

    def enterContext(self, cm: Any) -> Any:
        return _enter(cm, self.addCleanup)

    def doCleanups(self) -> bool:
        outcome = self._outcome or _Outcome()
        while self._cleanups:
            function, args, keywords = self._cleanups.pop()
            outcome.attempt(self, function, *args, **keywords)
        return outcome.success

    @classmethod
    def addClassCleanup(cls, function: Callable, /, *args: Any, **kwargs: Any) -> None:
        cls._class_cleanups.append((function, args, kwargs))

    @classmethod
    def enterClassContext(cls, cm: Any) -> Any:
        return _enter(cm, cls.addClassCleanup)

    @classmethod
    def doClassCleanups(cls) -> None:
        cls.tearDown_exceptions = [exc_info(error) for error in _drain(cls._class_cleanups)]

    def skipTest(self, reason: str) -> None:
        raise SkipTest(reason)

    def subTest(self, msg: Any = _NoMessage, **params: Any) -> _SubTestBlock:
        return _SubTestBlock(self, msg, params)

    def countTestCases(self) -> int:
        return 1

    def defaultTestResult(self) -> TestResult:
        return TestResult()

    def shortDescription(self) -> str | None:
        return self._testMethodDoc.strip().partition("\n")[0].strip() if self._testMethodDoc else None

    def id(self) -> str:
        return f"{strclass(type(self))}.{self._testMethodName}"

    def _identity(self) -> Any:
        return self._testMethodName

    def __eq__(self, other: Any) -> bool:
        return self._identity() == other._identity() if type(self) is type(other) else NotImplemented

    def __hash__(self) -> int:
        return hash((type(self), self._testMethodName))

    def __str__(self) -> str:
        return f"{self._testMethodName} ({strclass(type(self))}.{self._testMethodName})"

    def __repr__(self) -> str:
        return f"<{strclass(type(self))} testMethod={self._testMethodName}>"

    def _skip_reason(self, method: Callable) -> str | None:
        for owner in (type(self), method):
            if getattr(owner, "__unittest_skip__", False):
                return getattr(owner, "__unittest_skip_why__", "")

    def _call_test(self, method: Callable) -> None:
        if method() is not None:
            text = f"It is deprecated to return a value that is not None from a test case ({method})"
            warnings.warn(text, DeprecationWarning)

    def _run_parts(self, method: Callable, outcome: _Outcome) -> None:
        should_fail = any(getattr(owner, "__unittest_expecting_failure__", False) for owner in (self, method))
        outcome.attempt(self, self.setUp)
        if outcome.success:
            outcome.expects_failure = should_fail
            outcome.attempt(self, self._call_test, method)
            outcome.expects_failure = False
            outcome.attempt(self, self.tearDown)
        self.doCleanups()
        outcome.conclude(self, should_fail)

    def run(self, result: Any = None) -> Any:
        is_whole_run = result is None
        if is_whole_run:
            result = self.defaultTestResult()
            getattr(result, "startTestRun", lambda: None)()
        result.startTest(self)
        try:
            method = getattr(self, self._testMethodName)
            reason = self._skip_reason(method)
            if reason is None:
                self._outcome = _Outcome(result)
                self._run_parts(method, self._outcome)
            else:
                _report_skip(result, self, reason)
            return result
        finally:
            self._outcome = None
            result.stopTest(self)
            if is_whole_run:
                getattr(result, "stopTestRun", lambda: None)()

    def __call__(self, *args: Any, **keywords: Any) -> Any:
        return self.run(*args, **keywords)

    def debug(self) -> None:
        method = getattr(self, self._testMethodName)
        if (reason := self._skip_reason(method)) is not None:
            raise SkipTest(reason)
        self.setUp()
        self._call_test(method)
        self.tearDown()
        while self._cleanups:
            function, args, keywords = self._cleanups.pop()
            function(*args, **keywords)


class FunctionTestCase(TestCase):
    def __init__(
        self,
        testFunc: Callable,
        setUp: Callable | None = None,
        tearDown: Callable | None = None,
        description: str | None = None,
    ) -> None:
        super().__init__()
        self._testFunc, self._before, self._after, self._description = testFunc, setUp, tearDown, description

    def setUp(self) -> None:
        if self._before is not None:
            self._before()

    def tearDown(self) -> None:
        if self._after is not None:
            self._after()

    def runTest(self) -> None:
        self._testFunc()

    def id(self) -> str:
        return self._testFunc.__name__

    def _identity(self) -> tuple:
        return self._testFunc, self._before, self._after, self._description

    def shortDescription(self) -> str | None:
        if self._description is not None:
            return self._description
        return (self._testFunc.__doc__ or "").partition("\n")[0].strip() or None

    def __str__(self) -> str:
        return f"{strclass(type(self))} ({self._testFunc.__name__})"

    def __repr__(self) -> str:
        return f"<{strclass(type(self))} tec={self._testFunc!r}>"


class _SubTest(TestCase):
    def __init__(self, test_case: TestCase, message: Any, params: dict) -> None:
        super().__init__()
        self.test_case, self._message, self.params = test_case, message, params
        self.failureException = test_case.failureException

    def runTest(self) -> None:
        raise NotImplementedError("subtests cannot be run directly")

    def _subDescription(self) -> str:
        parts = [] if self._message is _NoMessage else [f"[{self._message}]"]
        if self.params:
            parts.append("(" + ", ".join([f"{name}={value!r}" for name, value in self.params.items()]) + ")")
        return " ".join(parts) or "(<subtest>)"

    def id(self) -> str:
        return f"{self.test_case.id()} {self._subDescription()}"

    def shortDescription(self) -> str | None:
        return self.test_case.shortDescription()

    def __str__(self) -> str:
        return f"{self.test_case} {self._subDescription()}"
