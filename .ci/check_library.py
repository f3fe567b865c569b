"""Checks stdlib/lib with mypy, and that no module needs at run time what its `if TYPE_CHECKING:` block imports.

Run it with a Python that has mypy. With --all it also shows the errors of the modules in untyped_modules.txt.
"""

import ast
import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
LIBRARY = ROOT / "stdlib/lib"
STUBS = ROOT / "stdlib/stubs"
UNTYPED = ".ci/untyped_modules.txt"
WORK = ROOT / ".mypy_cache/library"
# Under their own names, modules such as `typing` would hide those that mypy relies on. So it reads a copy in a package.
PACKAGE = "davm_library"
# Natives give and decorate with `Any`, the library's containers hold any value, and packages re-export by importing.
MYPY = """--strict --no-warn-return-any --allow-untyped-decorators --allow-any-generics
    --disable-error-code=var-annotated --implicit-reexport"""
# A name that another module lacks is an error in the older modules too.
MISSING_NAME = re.compile(r'Module ("\S+" )?has no attribute')


class Module:
    def __init__(self, path: Path) -> None:
        self.file = str(path.relative_to(LIBRARY))
        self.name = self.file.removesuffix(".py").removesuffix("/__init__").replace("/", ".")
        self.text = path.read_text()
        self.tree = ast.parse(self.text)
        # As the build finds it.
        tests = (statement for statement in self.tree.body if isinstance(statement, ast.If))
        self.block = next((it for it in tests if self.text.split("\n")[it.lineno - 1] == "if TYPE_CHECKING:"), None)

    def is_in_block(self, line: int) -> bool:
        return self.block is not None and self.block.lineno <= line <= (self.block.end_lineno or 0)

    def evaluated_names(self, node: ast.AST) -> Iterator[ast.Name]:
        if isinstance(node, ast.Name) and isinstance(node.ctx, ast.Load):
            yield node
        unevaluated = self.block, getattr(node, "annotation", None), getattr(node, "returns", None)
        for child in ast.iter_child_nodes(node):
            if child not in unevaluated:
                yield from self.evaluated_names(child)

    def sees_without_import(self, origin: str) -> bool:
        """Whether the names of `origin` are there when the module runs."""
        is_builtin = origin == "_natives.builtins" or origin.startswith("builtins.")
        return is_builtin or origin == f"_natives.{self.name}" or f"\nfrom {origin} import *" in self.text

    def block_faults(self) -> Iterator[tuple[int, str]]:
        absent = {"TYPE_CHECKING"}
        for statement in [*self.block.body, *self.block.orelse] if self.block else []:
            if not isinstance(statement, ast.ImportFrom):
                yield statement.lineno, "only `from ... import ...` belongs under `if TYPE_CHECKING:`"
                continue
            is_seen = self.sees_without_import(statement.module or "")
            absent.update(alias.asname or alias.name for alias in statement.names if alias.asname or not is_seen)
        for name in self.evaluated_names(self.tree):
            if name.id in absent:
                yield name.lineno, f"{name.id} is not defined at run time"

    def text_for_mypy(self, library: set[str]) -> str:
        """Imports of Python's public names stay, since mypy's own stubs for those are the more precise."""

        def is_own(origin: str, names: list[str], line: int) -> bool:
            if origin not in library or self.is_in_block(line) and origin in ("typing", "types", "collections.abc"):
                return False
            package = origin.partition(".")[0]
            is_private = any(name.startswith("_") for name in [*origin.split("."), *names])
            return (
                is_private
                or package in ("builtins", self.name.partition(".")[0])
                or package not in sys.stdlib_module_names
            )

        lines = self.text.replace("if TYPE_CHECKING:", "if True:").split("\n")
        for node in ast.walk(self.tree):
            if isinstance(node, ast.ImportFrom):
                if is_own(node.module or "", [alias.name for alias in node.names], node.lineno):
                    lines[node.lineno - 1] = lines[node.lineno - 1].replace("from ", f"from {PACKAGE}.", 1)
            elif isinstance(node, ast.Import):
                alias = node.names[0]
                attributes = re.findall(rf"\b{alias.asname or alias.name}\.(?:path\.)?(\w+)", self.text)
                if is_own(alias.name, attributes, node.lineno):
                    root = alias.name.partition(".")[0]
                    own = f"import {PACKAGE}.{alias.name}" + ("" if alias.asname else f"; from {PACKAGE} import {root}")
                    lines[node.lineno - 1] = lines[node.lineno - 1].replace(f"import {alias.name}", own, 1)
        stub = STUBS / "_natives" / f"{self.name.replace('.', '/')}.pyi"
        if stub.exists():
            # Other modules may use its natives.
            natives = ", ".join(re.findall(r"(?m)^def (\w+)", stub.read_text()))
            lines.append(f"from _natives.{self.name} import {natives}  # type: ignore[assignment, unused-ignore]")
        return "\n".join(lines)


def mypy_errors(modules: list[Module]) -> dict[str, list[tuple[int, str]]]:
    """By file, relative to the library or, for a stub, absolute."""
    shutil.rmtree(WORK / PACKAGE, ignore_errors=True)
    names = {module.name for module in modules}
    for module in modules:
        copy = WORK / PACKAGE / module.file
        copy.parent.mkdir(parents=True, exist_ok=True)
        copy.write_text(module.text_for_mypy(names))
    command = [sys.executable, "-m", "mypy", *MYPY.split(), "--python-version=3.11", "--output=json", "-p", PACKAGE]
    environment = os.environ | {"MYPYPATH": str(STUBS)}
    result = subprocess.run(command, cwd=WORK, env=environment, capture_output=True, text=True)
    if result.returncode > 1 or result.stderr:
        sys.exit(f"mypy could not finish:\n{result.stdout}{result.stderr}")
    errors: dict[str, list[tuple[int, str]]] = {}
    for report in map(json.loads, filter(None, result.stdout.split("\n"))):
        if report["severity"] == "error":
            file = report["file"].removeprefix(f"{PACKAGE}/")
            errors.setdefault(file, []).append((report["line"], f"{report['message']} [{report['code']}]"))
    return errors


def listed(text: str) -> set[str]:
    return {line for line in text.splitlines() if line and not line.startswith("#")}


def additions(untyped: set[str]) -> set[str]:
    """The entries that some earlier version of the list did not have. A checkout without history has none."""

    def git(*args: str) -> str:
        return subprocess.run(["git", "-C", ROOT, *args], capture_output=True, text=True).stdout

    commits = git("log", "--format=%H", "--diff-filter=AM", "--", UNTYPED).split()
    return untyped - untyped.intersection(*(listed(git("show", f"{commit}:{UNTYPED}")) for commit in commits))


def faults(shows_all: bool) -> Iterator[str]:
    modules = [Module(path) for path in sorted(LIBRARY.rglob("*.py"))]
    untyped, errors = listed((ROOT / UNTYPED).read_text()), mypy_errors(modules)
    for file in sorted(additions(untyped)):
        yield f"{UNTYPED}: the list may only shrink, so make {file} pass mypy"
    for file in sorted(untyped - errors.keys()):
        yield f"{UNTYPED}: remove {file}, which passes mypy or is gone"
    for module in modules:
        found = errors.pop(module.file, [])
        if module.file in untyped and not shows_all:
            found = [(line, text) for line, text in found if module.is_in_block(line) or MISSING_NAME.match(text)]
        for line, message in sorted([*found, *module.block_faults()]):
            yield f"stdlib/lib/{module.file}:{line}: {message}"
    for stub, found in errors.items():
        yield from (f"{stub}:{line}: {message}" for line, message in found)


if __name__ == "__main__":
    sys.exit("\n".join(faults("--all" in sys.argv[1:])) or None)
