"""What is changed in the tests for CPython and davm alike."""

import re

# Through the bridge these would test CPython again, start an interpreter, or reach the network.
BLOCKED = {
    *("asyncio", "concurrent.futures.process", "ctypes", "doctest", "multiprocessing", "pdb", "pty", "subprocess"),
    *("ftplib", "http", "smtplib", "socket", "socketserver", "ssl", "urllib.request", "webbrowser"),
    *("test.smtpd", "test.asyncore", "test.asynchat", "smtpd", "asyncore", "asynchat"),
}

# Test modules whose tests are in another module, or in only some modules of their package.
SUBJECTS = {
    "test_atexit": ["_test_atexit"],
    "test_datetime": ["datetimetester"],
    "test_unittest": [
        *[f"test_unittest.test_{name}" for name in "assertions case discovery functiontestcase loader".split()],
        *[f"test_unittest.test_{name}" for name in "program result runner setups skipping suite".split()],
        *[f"test_unittest.testmock.test{name}" for name in "callable helpers magicmethods mock patch".split()],
        *[f"test_unittest.testmock.test{name}" for name in "sealable sentinel with".split()],
    ],
}

# Files whose lines a test looks at, which therefore get no guards.
VERBATIM = ("inspect_fodder.py", "inspect_fodder2.py")

# Regular expressions and their replacements, by the file's path in CPython's `test` package. They let a test of a
# private twin, such as `_pickle`, test the public module.
SUBSTITUTIONS: dict[str, list[tuple[str, str]]] = {
    # One call across the bridge instead of several for each instruction.
    "pickletester.py": [
        (
            r"(def count_opcode\(code, pickle\):\n)",
            r"""\1    pickletools.dis(pickle, listing := pickletools.io.StringIO(), indentlevel=0)
    name = pickletools.code2op[code.decode("latin-1")].name
    return sum(line.partition(": ")[2][5:].split()[:1] == [name] for line in listing.getvalue().splitlines())
""",
        )
    ],
    "test_ast.py": [(r"def test_(?!literal_eval)", "def unused_")],
    "test_hashlib.py": [(r'hashlib, "__get_builtin_constructor"\)\(name', "hashlib, name")],
    "test_hmac.py": [(r"h\._init_old\(", "h.__init__(")],
    # That test is only of the bridged module, and spends its time on round trips.
    "test_codecs.py": [(r"def test_readline\(", "def _test_readline(")],
    "test_fileio.py": [(r"import _io\b", "import io as _io"), (r"import _pyio\b", "import io as _pyio")],
    # These compare times.
    "test_int.py": [(r"def test_denial_of_service", "def _test_denial_of_service")],
    "test_io.py": [(r"import _pyio as pyio", "import io as pyio")],
    "test_logging.py": [
        (r"logging\._handlerList\[:\]", "[][:]"),
        (r"unittest\.enterModuleContext\(.*", "pass"),
        (r"logging\.weakref", "weakref"),
    ],
    "test_memoryio.py": [(r"import _pyio as pyio", "import io as pyio")],
    "test_pathlib.py": [
        (r"self\.flavour = p\._flavour", "is_windows = 'Windows' in type(p).__name__"),
        (r"self\.flavour\.sep", "chr(92) if is_windows else '/'"),
        (r"self\.flavour\.altsep", "'/' if is_windows else ''"),
    ],
    "test_shutil.py": [(r"skipUnless\(shutil\._use_fd_functions", "skipUnless(True")],
    "test_tempfile.py": [
        (r"tempfile\._infer_return_type(\(dir, pre, suf\))", r"bytes if bytes in map(type, \1) else str"),
        (r"tempfile\._(bin|text)_openflags", "(os.O_RDWR | os.O_CREAT | os.O_EXCL)"),
    ],
    "test_time.py": [(r"time\._STRUCT_TM_ITEMS", "11")],
    "test_threading.py": [(r"threading\._[CP]y?RLock", "threading.RLock")],
    "test_typing.py": [(r"(typing|self\.module)\._cleanups", "()")],
    "test_pickle.py": [
        (r"import _pickle\b", "import pickle as _pickle"),
        (r"from _pickle import", "from pickle import"),
        # With one implementation these two would repeat `CPicklerTests`.
        (r"(CDumpPickle_LoadPickle|DumpPickle_CLoadPickle)\(PyPicklerTests\)", r"\1"),
    ],
}

# How the name of a class that tests the Python implementation becomes that of its twin for the C one.
TWINS = [
    ("PurePython", "CPython"),
    ("PurePython", ""),
    ("Python", "C"),
    ("Py", "C"),
    ("Py", ""),
    ("WithoutExt", "WithExt"),
]


def is_blocked(module: str) -> bool:
    if re.match(r"_(?!_|thread$)", module):
        return True
    return any(module == name or module.startswith(name + ".") for name in BLOCKED)


def substitute(path: str, text: str) -> str:
    if path.startswith("test_unittest/"):
        text = re.sub(r"\bunittest\.test\b", "test.test_unittest", text)
    for pattern, replacement in SUBSTITUTIONS.get(path, []):
        text = re.sub(pattern, replacement, text)
    return text


def without_twins(tests: list[str]) -> list[str]:
    """Drops a test of a module's Python implementation if the same test of its C implementation is there."""
    present = set(tests)

    def has_twin(test: str) -> bool:
        owner, _, method = test.rpartition(".")
        return any(old in owner and f"{owner.replace(old, new)}.{method}" in present for old, new in TWINS)

    return [test for test in tests if not has_twin(test)]
