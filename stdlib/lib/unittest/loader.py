"""Finding tests in classes and modules."""

import os
import sys
import traceback
import warnings
from fnmatch import fnmatch, fnmatchcase
from functools import cmp_to_key
from unittest.case import FunctionTestCase, SkipTest, TestCase
from unittest.suite import TestSuite
from unittest.util import bridged, strclass, three_way_cmp

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from typing import Any
    from _natives.builtins import _function, _module, _module_path
    from builtins.imports import _import

_EXTENSIONS = (".py", ".da")


class _FailedTest(TestCase):
    """Raises, when it is run, the error that kept a test from being loaded."""

    def __init__(self, method_name: str, error: BaseException) -> None:
        def fail() -> None:
            raise error

        setattr(self, method_name, fail)
        super().__init__(method_name)


def _is_test_class(candidate: Any) -> bool:
    is_case = isinstance(candidate, type) and issubclass(candidate, TestCase)
    return is_case and candidate not in (TestCase, FunctionTestCase)


def _is_package(folder: str) -> bool:
    return any(os.path.isfile(os.path.join(folder, "__init__" + extension)) for extension in _EXTENSIONS)


def _is_bridged(module: Any) -> bool:
    return hasattr(type(module), "_bridge_peer")


class TestLoader:
    testMethodPrefix = "test"
    sortTestMethodsUsing = staticmethod(three_way_cmp)
    testNamePatterns = None
    suiteClass = TestSuite

    def __init__(self) -> None:
        self.errors, self._top_level_dir, self._loading_packages = [], None, set()

    def _failure(self, name: str, error: BaseException, summary: str) -> TestSuite:
        self.errors.append(f"{summary}\n{''.join(traceback.format_exception(error))}")
        return self.suiteClass(
            [_FailedTest(name, ImportError(self.errors[-1]) if type(error) is ModuleNotFoundError else error)]
        )

    def getTestCaseNames(self, testCaseClass: type) -> list[str]:
        def is_wanted(name: str) -> bool:
            if not name.startswith(self.testMethodPrefix) or not callable(getattr(testCaseClass, name)):
                return False
            full_name, patterns = f"{strclass(testCaseClass)}.{name}", self.testNamePatterns
            return patterns is None or any(fnmatchcase(full_name, pattern) for pattern in patterns)

        names = [name for name in dir(testCaseClass) if is_wanted(name)]
        return sorted(names, key=cmp_to_key(self.sortTestMethodsUsing)) if self.sortTestMethodsUsing else names

    def loadTestsFromTestCase(self, testCaseClass: type) -> TestSuite:
        if issubclass(testCaseClass, TestSuite):
            raise TypeError("Test cases should not be derived from TestSuite. Maybe you meant to derive from TestCase?")
        if testCaseClass in (TestCase, FunctionTestCase):
            return self.suiteClass([])
        names = self.getTestCaseNames(testCaseClass) or ["runTest"] * hasattr(testCaseClass, "runTest")
        return self.suiteClass([testCaseClass(name) for name in names])

    def loadTestsFromModule(self, module: Any, *args: Any, pattern: str | None = None, **keywords: Any) -> TestSuite:
        if args or "use_load_tests" in keywords:
            warnings.warn("use_load_tests is deprecated and ignored", DeprecationWarning)
        if len(args) > 1:
            raise TypeError(f"loadTestsFromModule() takes 1 positional argument but {len(args) + 1} were given")
        for name in sorted(keywords.keys() - {"use_load_tests"}):
            raise TypeError(f"loadTestsFromModule() got an unexpected keyword argument '{name}'")
        if _is_bridged(module):
            return self.suiteClass([bridged("unittest").TestLoader().loadTestsFromModule(module, pattern=pattern)])
        members = [getattr(module, name) for name in dir(module)]
        tests = self.suiteClass([self.loadTestsFromTestCase(member) for member in members if _is_test_class(member)])
        try:
            return module.load_tests(self, tests, pattern) if hasattr(module, "load_tests") else tests
        except Exception as error:
            return self._failure(module.__name__, error, "Failed to call load_tests:")

    def loadTestsFromName(self, name: str, module: Any = None) -> TestSuite:
        parts, owner, found = name.split("."), None, module
        if not name and module is None:
            raise ValueError("Empty module name")
        for count, part in enumerate(parts, 1):
            if _is_bridged(found):
                return self.suiteClass([bridged("unittest").TestLoader().loadTestsFromName(name, module)])
            if found is None or module is None and isinstance(found, _module) and not hasattr(found, part):
                try:
                    found = _import(".".join(parts[:count]))
                    continue
                except ImportError as error:
                    if found is None or (getattr(found, "__file__", None) or "").rpartition(".")[0].endswith(
                        "__init__"
                    ):
                        return self._failure(part, error, f"Failed to import test module: {part}")
            try:
                owner, found = found, getattr(found, part)
            except AttributeError as error:
                return self._failure(part, error, "Failed to access attribute:")
        return self._tests_of(found, owner, parts[-1])

    def _tests_of(self, found: Any, owner: Any, name: str) -> TestSuite:
        if isinstance(found, _module) or _is_bridged(found):
            return self.loadTestsFromModule(found)
        if isinstance(found, type) and issubclass(found, TestCase):
            return self.loadTestsFromTestCase(found)
        if isinstance(found, _function) and _is_test_class(owner):
            test = owner(name)
            if not isinstance(getattr(test, name), _function):
                return self.suiteClass([test])
        if isinstance(found, TestSuite):
            return found
        if not callable(found):
            raise TypeError(f"don't know how to make test from: {found}")
        made = found()
        if not isinstance(made, (TestSuite, TestCase)):
            raise TypeError(f"calling {found} returned {made}, not a test")
        return made if isinstance(made, TestSuite) else self.suiteClass([made])

    def loadTestsFromNames(self, names: Iterable[str], module: Any = None) -> TestSuite:
        return self.suiteClass([self.loadTestsFromName(name, module) for name in names])

    def discover(self, start_dir: str, pattern: str = "test*.py", top_level_dir: str | None = None) -> TestSuite:
        """A module that the program does not import anywhere is not compiled, so Python runs it over the bridge."""
        if not os.path.isdir(start_dir):
            try:
                package = _import(start_dir)
            except ImportError:
                raise ImportError(f"Start directory is not importable: {start_dir!r}") from None
            if _module_path(package) is None and not _is_bridged(package):
                raise TypeError("Can not use builtin modules as dotted module names")
            depth, start_dir = start_dir.count(".") + 1, os.path.dirname(package.__file__)
            top_level_dir = top_level_dir or os.path.join(start_dir, *[".."] * depth)
        start, outer = os.path.abspath(start_dir), self._top_level_dir
        top = self._top_level_dir = os.path.abspath(top_level_dir or outer or start)
        if top not in sys.path:
            sys.path.insert(0, top)
        if start != top and not _is_package(start):
            raise ImportError(f"Start directory is not importable: {start!r}")
        try:
            return self.suiteClass(list(self._walk(start, pattern)))
        finally:
            self._top_level_dir = outer

    def _load_path(self, path: str, pattern: str) -> tuple[TestSuite, bool]:
        """The tests of a module, and whether it leaves it to the loader to look further."""
        name = os.path.relpath(path, self._top_level_dir).replace("/", ".")
        try:
            module = _import(name)
        except SkipTest as skip:
            return self.suiteClass([_FailedTest(name, skip)]), False
        except Exception as error:
            return self._failure(name, error, f"Failed to import test module: {name}"), False
        self._loading_packages.add(path)
        try:
            return self.loadTestsFromModule(module, pattern=pattern), not hasattr(module, "load_tests")
        finally:
            self._loading_packages.discard(path)

    def _walk(self, folder: str, pattern: str) -> Iterator[TestSuite]:
        if folder != self._top_level_dir and folder not in self._loading_packages:
            tests, goes_on = self._load_path(folder, pattern)
            yield tests
            if not goes_on:
                return
        for entry in sorted(os.listdir(folder)):
            path, (stem, extension) = os.path.join(folder, entry), os.path.splitext(entry)
            if _is_package(path):
                yield from self._walk(path, pattern)
            elif extension in _EXTENSIONS and stem.isidentifier() and stem != "__init__":
                if fnmatch(entry, pattern) or fnmatch(stem + ".py", pattern):
                    yield self._load_path(os.path.join(folder, stem), pattern)[0]


defaultTestLoader = TestLoader()


def _old_loader(function: str, prefix: str, order: Callable, suite_class: type = TestSuite) -> TestLoader:
    warnings.warn(f"unittest.{function}() is deprecated and will be removed in Python 3.13.", DeprecationWarning)
    loader = TestLoader()
    loader.testMethodPrefix, loader.sortTestMethodsUsing, loader.suiteClass = prefix, order, suite_class
    return loader


def getTestCaseNames(
    testCaseClass: type, prefix: str, sortUsing: Callable = three_way_cmp, testNamePatterns: list | None = None
) -> list[str]:
    loader = _old_loader("getTestCaseNames", prefix, sortUsing)
    loader.testNamePatterns = testNamePatterns
    return loader.getTestCaseNames(testCaseClass)


def makeSuite(
    testCaseClass: type, prefix: str = "test", sortUsing: Callable = three_way_cmp, suiteClass: type = TestSuite
) -> TestSuite:
    return _old_loader("makeSuite", prefix, sortUsing, suiteClass).loadTestsFromTestCase(testCaseClass)


def findTestCases(
    module: Any, prefix: str = "test", sortUsing: Callable = three_way_cmp, suiteClass: type = TestSuite
) -> TestSuite:
    return _old_loader("findTestCases", prefix, sortUsing, suiteClass).loadTestsFromModule(module)
