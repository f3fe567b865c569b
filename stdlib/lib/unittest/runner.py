"""Running tests with a report in text."""

import sys
import time
import warnings
from unittest.case import _SubTest
from unittest.result import TestResult
from unittest.signals import registerResult

if TYPE_CHECKING:
    from typing import Any


class _WritelnDecorator:
    def __init__(self, stream: Any) -> None:
        self.stream = stream

    def __getattr__(self, name: str) -> Any:
        if name in ("stream", "__getstate__"):
            raise AttributeError(name)
        return getattr(self.stream, name)

    def writeln(self, arg: str | None = None) -> None:
        self.stream.write(f"{arg or ''}\n")


class TextTestResult(TestResult):
    separator1 = "=" * 70
    separator2 = "-" * 70

    def __init__(self, stream: Any, descriptions: bool, verbosity: int) -> None:
        super().__init__(stream, descriptions, verbosity)
        self.stream, self.descriptions, self.showAll, self.dots = stream, descriptions, verbosity > 1, verbosity == 1
        self._awaits_status = False

    def getDescription(self, test: Any) -> str:
        summary = test.shortDescription()
        return f"{test}\n{summary}" if self.descriptions and summary else str(test)

    def _write(self, text: str) -> None:
        self.stream.write(text)
        self.stream.flush()

    def _show(self, test: Any, status: str, letter: str) -> None:
        if self.showAll:
            if isinstance(test, _SubTest):
                status = "\n" * self._awaits_status + f"  {self.getDescription(test)} ... {status}"
            elif not self._awaits_status:
                status = f"{self.getDescription(test)} ... {status}"
            self._write(status + "\n")
            self._awaits_status = False
        elif self.dots:
            self._write(letter)

    def startTest(self, test: Any) -> None:
        super().startTest(test)
        if self.showAll:
            self._write(f"{self.getDescription(test)} ... ")
            self._awaits_status = True

    def addSuccess(self, test: Any) -> None:
        super().addSuccess(test)
        self._show(test, "ok", ".")

    def addError(self, test: Any, err: tuple) -> None:
        super().addError(test, err)
        self._show(test, "ERROR", "E")

    def addFailure(self, test: Any, err: tuple) -> None:
        super().addFailure(test, err)
        self._show(test, "FAIL", "F")

    def addSubTest(self, test: Any, subtest: Any, err: tuple | None) -> None:
        super().addSubTest(test, subtest, err)
        if err is not None:
            status = "FAIL" if issubclass(err[0], subtest.failureException) else "ERROR"
            self._show(subtest, status, status[0])

    def addSkip(self, test: Any, reason: str) -> None:
        super().addSkip(test, reason)
        self._show(test, f"skipped {reason!r}", "s")

    def addExpectedFailure(self, test: Any, err: tuple) -> None:
        super().addExpectedFailure(test, err)
        self._show(test, "expected failure", "x")

    def addUnexpectedSuccess(self, test: Any) -> None:
        super().addUnexpectedSuccess(test)
        self._show(test, "unexpected success", "u")

    def printErrors(self) -> None:
        if self.dots or self.showAll:
            self._write("\n")
        self.printErrorList("ERROR", self.errors)
        self.printErrorList("FAIL", self.failures)
        if self.unexpectedSuccesses:
            lines = [f"UNEXPECTED SUCCESS: {self.getDescription(test)}\n" for test in self.unexpectedSuccesses]
            self._write(self.separator1 + "\n" + "".join(lines))

    def printErrorList(self, flavour: str, errors: list) -> None:
        for test, text in errors:
            self._write(f"{self.separator1}\n{flavour}: {self.getDescription(test)}\n{self.separator2}\n{text}\n")


def _verdict(result: Any) -> str:
    titles = {
        "failures": "failures",
        "errors": "errors",
        "skipped": "skipped",
        "expectedFailures": "expected failures",
        "unexpectedSuccesses": "unexpected successes",
    }
    counts = [f"{title}={len(getattr(result, name))}" for name, title in titles.items() if getattr(result, name, ())]
    return ("OK" if result.wasSuccessful() else "FAILED") + (f" ({', '.join(counts)})" if counts else "")


class TextTestRunner:
    resultclass = TextTestResult

    def __init__(
        self,
        stream: Any = None,
        descriptions: bool = True,
        verbosity: int = 1,
        failfast: bool = False,
        buffer: bool = False,
        resultclass: type[TextTestResult] | None = None,
        warnings: Any = None,
        *,
        tb_locals: bool = False,
    ) -> None:
        self.stream = _WritelnDecorator(sys.stderr if stream is None else stream)
        self.descriptions, self.verbosity, self.failfast, self.buffer = descriptions, verbosity, failfast, buffer
        self.warnings, self.tb_locals = warnings, tb_locals
        if resultclass is not None:
            self.resultclass = resultclass

    def _makeResult(self) -> TestResult:
        return self.resultclass(self.stream, self.descriptions, self.verbosity)

    def run(self, test: Any) -> TestResult:
        result = self._makeResult()
        registerResult(result)
        result.failfast, result.buffer, result.tb_locals = self.failfast, self.buffer, self.tb_locals
        with warnings.catch_warnings():
            if self.warnings:
                warnings.simplefilter(self.warnings)
            began = time.perf_counter()
            getattr(result, "startTestRun", lambda: None)()
            try:
                test(result)
            finally:
                getattr(result, "stopTestRun", lambda: None)()
            seconds = time.perf_counter() - began
        result.printErrors()
        if hasattr(result, "separator2"):
            self.stream.writeln(result.separator2)
        self.stream.writeln(f"Ran {result.testsRun} test{'s' * (result.testsRun != 1)} in {seconds:.3f}s\n")
        self.stream.writeln(_verdict(result))
        self.stream.flush()
        return result
