"""Writing and running unit tests."""

from unittest._program import TestProgram
from unittest.case import FunctionTestCase, SkipTest, TestCase, expectedFailure, skip, skipIf, skipUnless
from unittest.case import addModuleCleanup, doModuleCleanups, enterModuleContext
from unittest.loader import TestLoader, defaultTestLoader, findTestCases, getTestCaseNames, makeSuite
from unittest.result import TestResult
from unittest.runner import TextTestResult, TextTestRunner
from unittest.signals import installHandler, registerResult, removeHandler, removeResult
from unittest.suite import BaseTestSuite, TestSuite

__all__ = (
    "FunctionTestCase", "SkipTest", "TestCase", "TestLoader", "TestResult", "TestSuite", "TextTestResult",
    "TextTestRunner", "addModuleCleanup", "defaultTestLoader", "doModuleCleanups", "enterModuleContext",
    "expectedFailure", "findTestCases", "getTestCaseNames", "installHandler", "main", "makeSuite", "registerResult",
    "removeHandler", "removeResult", "skip", "skipIf", "skipUnless",
)  # fmt: skip

main = TestProgram
