"""The program that runs one test module: its source, what that imports from `test`, the stand-ins and a driver."""

import ast
import hashlib
import re
import shutil
import tokenize
from pathlib import Path

from . import adaptations, doctests, rewrite
from .paths import HOME, TESTS

STANDIN = HOME / "standin"


def source_of(path: str) -> Path:
    """Where CPython keeps a part of its `test` package. The tests of `unittest` are in that package itself."""
    first, _, rest = path.partition("/")
    return TESTS.parent / "unittest/test" / rest if first == "test_unittest" else TESTS / path


def find(module: str) -> Path | None:
    """The file of a module, named without the leading `test.`."""
    stem = source_of(module.replace(".", "/"))
    return next((path for path in (stem / "__init__.py", stem.with_suffix(".py")) if path.is_file()), None)


def subjects(module: str) -> list[str]:
    """The modules that hold the tests."""
    if module in adaptations.SUBJECTS:
        return adaptations.SUBJECTS[module]
    inner = sorted(f"{module}.{path.stem}" for path in (TESTS / module).glob("test*.py"))
    return [module, *inner] if find(module) else []


def imported_modules(nodes: list[ast.AST], package: str) -> list[str]:
    """The names that may be modules, among those that the nodes import."""
    names = []
    for node in nodes:
        if isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            base = [package.rsplit(".", node.level - 1)[0]] if node.level else []
            origin = ".".join(filter(None, [*base, node.module]))
            names += [f"{origin}.{alias.name}" for alias in node.names]
    return names


class Tree:
    def __init__(self, module: str, for_davm: bool) -> None:
        self.for_davm = for_davm
        self.data: set[str] = set()
        self.named_in_calls: set[str] = set()
        self.files = {str(path.relative_to(STANDIN)): path.read_text() for path in STANDIN.rglob("*.py")}
        names = [f"test.{subject}" for subject in subjects(module)]
        for name in names:
            self.add(name)
        # davm links only the modules that an import statement names.
        links = "".join(f"    import {name}\n" for name in [*names, *sorted(self.named_in_calls)])
        self.files["test/_subjects.py"] = f"MODULE = {module!r}\nNAMES = {names!r}\ndef link():\n{links}"
        self.files["main.py"] = "from test import _driver\n_driver.main()\n"
        self.files["main.da"] = "from test import _driver\ndef main(): _driver.main()\n"

    def add(self, name: str) -> None:
        package, _, module = name.partition(".")
        if package != "test" or not module or module.partition(".")[0] == "support":
            return
        self.add(name.rpartition(".")[0])
        path = find(module)
        relative = module.replace(".", "/") + ("/__init__.py" if path and path.stem == "__init__" else ".py")
        if path is None or (key := f"test/{relative}") in self.files:
            return
        self.files[key] = ""
        with tokenize.open(path) as file:
            text = adaptations.substitute(relative, file.read())
        for variable, examples in doctests.texts(rewrite.parse(text)).items():
            generated = f"test._{module.replace('.', '_')}_{variable}"
            source, numbers = doctests.translate(examples, name, generated)
            self.add_source(generated.replace(".", "/") + ".py", source)
            self.named_in_calls.add(generated)
            text += f"from test import _doctest\n{variable} = _doctest.test_class({generated!r}, {numbers})\n"
        self.add_source(key, text)

    def add_source(self, key: str, text: str) -> None:
        if key.endswith(adaptations.VERBATIM):
            self.files[key] = rewrite.blank_async(text) if self.for_davm else text
        else:
            text = rewrite.block_imports(rewrite.split_imports(text))
            self.files[key] = rewrite.guard(rewrite.remove_async(text) if self.for_davm else text)
        nodes = list(ast.walk(rewrite.parse(text)))
        called = [str(literal.value) for literal in map(rewrite.imported_by_call, nodes) if literal]
        self.named_in_calls.update(name for name in called if all(map(str.isidentifier, name.split("."))))
        for imported in imported_modules(nodes, key.rpartition("/")[0].replace("/", ".")) + called:
            self.add(imported)
        for node in nodes:
            if isinstance(node, ast.Constant) and isinstance(node.value, str):
                self.add_data((TESTS.parent / key).parent, node.value)

    def add_data(self, folder: Path, name: str) -> None:
        """A string that names a file or a folder of data beside the test is taken to be about it."""
        if re.fullmatch(r"\w[\w.-]{4,60}", name, re.ASCII) and not name.endswith(".py"):
            path = folder / name
            if path.is_file() or (path.is_dir() and not any(path.rglob("*.py*"))):
                self.data.add(str(path.relative_to(TESTS)))

    def digest(self) -> str:
        return hashlib.sha256(repr(sorted(self.files.items())).encode()).hexdigest()

    def write(self, folder: Path) -> None:
        shutil.rmtree(folder, ignore_errors=True)
        for name, text in self.files.items():
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (folder / name).write_text(re.sub(r"\A(#.*\n)?#.*coding[:=].*", r"\1#", text))
        for name in self.data:
            copy = shutil.copytree if (TESTS / name).is_dir() else shutil.copyfile
            copy(TESTS / name, folder / "test" / name)

    def remove_rejected_statement(self, folder: Path, output: str) -> bool:
        """Removes the statement that a compile error of davm's points at. Tells whether there was one."""
        error = re.search(rf"^error: (.*)\n *--> {re.escape(str(folder))}/(.*?):(\d+)", output, re.MULTILINE)
        if error is None or error[2] not in self.files or (STANDIN / error[2]).exists():
            return False
        old = self.files[error[2]]
        self.files[error[2]] = rewrite.remove_statement(old, int(error[3]), f"compile error: {error[1]}")
        return self.files[error[2]] != old
