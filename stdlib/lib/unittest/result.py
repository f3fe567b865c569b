"""The record of a run of tests."""

import io
import sys
import traceback
from unittest.util import bridged, strclass

if TYPE_CHECKING:
    from typing import Any
    from _natives.builtins import _traceback


class TestResult:
    # Suites keep here which fixtures are set up.
    _previousTestClass = None
    _testRunEntered = _moduleSetUpFailed = False

    def __init__(self, stream: Any = None, descriptions: Any = None, verbosity: Any = None) -> None:
        self.failures, self.errors, self.skipped, self.expectedFailures, self.unexpectedSuccesses = [], [], [], [], []
        self.testsRun = 0
        self.failfast = self.shouldStop = self.buffer = self.tb_locals = self._mirrorOutput = False
        self._original_stdout, self._original_stderr = sys.stdout, sys.stderr
        self._stdout_buffer = self._stderr_buffer = None

    def startTestRun(self) -> None:
        pass

    def stopTestRun(self) -> None:
        pass

    def printErrors(self) -> None:
        pass

    def startTest(self, test: Any) -> None:
        self.testsRun += 1
        self._mirrorOutput = False
        self._setupStdout()

    def stopTest(self, test: Any) -> None:
        self._restoreStdout()
        self._mirrorOutput = False

    def _setupStdout(self) -> None:
        if self.buffer:
            if self._stdout_buffer is None:
                self._stdout_buffer, self._stderr_buffer = io.StringIO(), io.StringIO()
            sys.stdout, sys.stderr = self._stdout_buffer, self._stderr_buffer

    def _buffered(self) -> list[str]:
        """What the test has written to each stream, under a title."""
        texts = ("Stdout", sys.stdout.getvalue()), ("Stderr", sys.stderr.getvalue())
        return [text and f"\n{title}:\n" + text.removesuffix("\n") + "\n" for title, text in texts]

    def _restoreStdout(self) -> None:
        if self.buffer:
            streams = self._original_stdout, self._original_stderr
            for stream, text in zip(streams, self._buffered() if self._mirrorOutput else ()):
                stream.write(text)
            sys.stdout, sys.stderr = streams
            for buffer in (self._stdout_buffer, self._stderr_buffer):
                buffer.seek(0)
                buffer.truncate()

    def _exc_info_to_string(self, err: tuple, test: Any) -> str:
        if err[2] is None or isinstance(err[2], _traceback):
            lines = traceback.TracebackException(*err, capture_locals=self.tb_locals, compact=True).format()
        else:
            lines = bridged("traceback").format_tb(err[2]) + traceback.format_exception_only(err[1])
        return "".join([*lines, *(self._buffered() if self.buffer else ())])

    def _add_fault(self, faults: list, test: Any, err: tuple) -> None:
        faults.append((test, self._exc_info_to_string(err, test)))
        self._mirrorOutput = True
        if getattr(self, "failfast", False):
            self.stop()

    def addSuccess(self, test: Any) -> None:
        pass

    def addError(self, test: Any, err: tuple) -> None:
        self._add_fault(self.errors, test, err)

    def addFailure(self, test: Any, err: tuple) -> None:
        self._add_fault(self.failures, test, err)

    def addSubTest(self, test: Any, subtest: Any, err: tuple | None) -> None:
        if err is not None:
            self._add_fault(self.failures if issubclass(err[0], test.failureException) else self.errors, subtest, err)

    def addSkip(self, test: Any, reason: str) -> None:
        self.skipped.append((test, reason))

    def addExpectedFailure(self, test: Any, err: tuple) -> None:
        self.expectedFailures.append((test, self._exc_info_to_string(err, test)))

    def addUnexpectedSuccess(self, test: Any) -> None:
        self.unexpectedSuccesses.append(test)
        if getattr(self, "failfast", False):
            self.stop()

    def wasSuccessful(self) -> bool:
        return not (self.failures or self.errors or getattr(self, "unexpectedSuccesses", ()))

    def stop(self) -> None:
        self.shouldStop = True

    def __repr__(self) -> str:
        return f"<{strclass(type(self))} run={self.testsRun} errors={len(self.errors)} failures={len(self.failures)}>"
