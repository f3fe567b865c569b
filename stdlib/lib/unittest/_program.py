"""`unittest.main`: runs the tests that the command line asks for."""

import sys
from getopt import GetoptError, gnu_getopt
from unittest.loader import TestLoader, defaultTestLoader
from unittest.runner import TextTestRunner
from unittest.signals import installHandler

if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any
    from _natives.builtins import _main_module_name
    from builtins.imports import _import

_USAGE = "usage: {} [-h] [-v] [-q] [--locals] [-f] [-c] [-b] [-k TESTNAMEPATTERNS] [tests ...]"
_OPTIONS = """
  tests           test modules, classes and methods
  -v, --verbose   name each test
  -q, --quiet     show only the summary
  -f, --failfast  stop at the first failure or error
  -c, --catch     on Ctrl-C, finish the current test and report
  -b, --buffer    show the output only of tests that fail
  -k PATTERN      run only the tests whose names match"""
_SWITCHES = (
    ("-v", "--verbose", "verbosity", 2), ("-q", "--quiet", "verbosity", 0), ("-f", "--failfast", "failfast", True),
    ("-c", "--catch", "catchbreak", True), ("-b", "--buffer", "buffer", True), ("", "--locals", "tb_locals", True),
)  # fmt: skip


class TestProgram:
    module = testNamePatterns = failfast = catchbreak = buffer = progName = warnings = None
    verbosity, tb_locals = 1, False

    def __init__(
        self,
        module: Any = "__main__",
        defaultTest: str | Iterable | None = None,
        argv: list[str] | None = None,
        testRunner: Any = None,
        testLoader: TestLoader = defaultTestLoader,
        exit: bool = True,
        verbosity: int = 1,
        failfast: bool | None = None,
        catchbreak: bool | None = None,
        buffer: bool | None = None,
        warnings: str | None = None,
        *,
        tb_locals: bool = False,
    ) -> None:
        module = _main_module_name() if module == "__main__" else module
        self.module = _import(module) if isinstance(module, str) else module
        self.defaultTest, self.testRunner, self.testLoader, self.exit = defaultTest, testRunner, testLoader, exit
        self.verbosity, self.failfast, self.catchbreak, self.buffer = verbosity, failfast, catchbreak, buffer
        self.warnings, self.tb_locals = warnings or "default", tb_locals
        argv = sys.argv if argv is None else argv
        self.progName = argv[0].rpartition("/")[2]
        self.parseArgs(argv)
        self.runTests()

    def parseArgs(self, argv: list[str]) -> None:
        usage = _USAGE.format(self.progName)
        try:
            options, names = gnu_getopt(argv[1:], "hvqfcbk:", ["help", *[switch[1][2:] for switch in _SWITCHES]])
        except GetoptError as error:
            print(f"{usage}\n{self.progName}: error: {error}", file=sys.stderr)
            sys.exit(2)
        for option, text in options:
            if option in ("-h", "--help"):
                print(usage, _OPTIONS, sep="\n")
                sys.exit(0)
            if option == "-k":
                self.testNamePatterns = [*(self.testNamePatterns or ()), text if "*" in text else f"*{text}*"]
            for *spellings, setting, value in _SWITCHES:
                if option in spellings:
                    setattr(self, setting, value)
        self.failfast, self.catchbreak, self.buffer = (
            self.failfast or False,
            self.catchbreak or False,
            self.buffer or False,
        )
        default = getattr(self, "defaultTest", None)
        self.testNames = names or (
            (default,) if isinstance(default, str) else None if default is None else list(default)
        )
        self.createTests()

    def createTests(self) -> None:
        if self.testNamePatterns:
            self.testLoader.testNamePatterns = self.testNamePatterns  # type: ignore[assignment]
        if self.testNames is not None:
            self.test = self.testLoader.loadTestsFromNames(self.testNames, self.module)
        elif self.module is not None:
            self.test = self.testLoader.loadTestsFromModule(self.module)
        else:
            self.test = self.testLoader.discover(".")

    def _make_runner(self, cls: type) -> Any:
        """A runner's class may take all the settings, those of older Pythons, or none."""
        settings = {name: getattr(self, name) for name in ("verbosity", "failfast", "buffer", "warnings")}
        for keywords in ({**settings, "tb_locals": self.tb_locals}, settings):
            try:
                return cls(**keywords)
            except TypeError:
                pass
        return cls()

    def runTests(self) -> None:
        if self.catchbreak:
            installHandler()
        runner = self.testRunner = self.testRunner or TextTestRunner
        self.result = (self._make_runner(runner) if isinstance(runner, type) else runner).run(self.test)
        if self.exit:
            sys.exit(not self.result.wasSuccessful())
