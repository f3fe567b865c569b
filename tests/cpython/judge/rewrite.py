"""Rewrites a test's source so that a statement that cannot compile or load fails only the tests that use it.

The text is edited, and not printed from the tree, because many tests are about how something is spelled.
"""

import ast
import re
import warnings
from collections.abc import Iterator

from .adaptations import is_blocked

Definition = ast.FunctionDef | ast.AsyncFunctionDef | ast.ClassDef
IMPORTERS = ("import_module", "import_fresh_module", "import_deprecated")


def parse(text: str) -> ast.Module:
    with warnings.catch_warnings(action="ignore"):
        return ast.parse(text)


def first_line(statement: ast.stmt) -> int:
    decorators = statement.decorator_list if isinstance(statement, Definition) else []
    return decorators[0].lineno if decorators else statement.lineno


def last_line(node: ast.stmt | ast.expr) -> int:
    return node.end_lineno or node.lineno


def imported_by_call(node: ast.AST) -> ast.Constant | None:
    """The literal in a call such as `import_module('name')`."""
    match node:
        case ast.Call(ast.Name(id=name) | ast.Attribute(attr=name), [ast.Constant(str()) as literal, *_]):
            return literal if name in IMPORTERS else None
    return None


def replace(text: str, edits: list[tuple[ast.stmt | ast.expr, str]]) -> str:
    """Replaces nodes. Of nested nodes, the outer one wins."""
    data = text.encode()
    starts = [0, 0, *(match.end() for match in re.finditer(b"\n", data))]
    spans = []
    for node, new in edits:
        line = first_line(node) if isinstance(node, ast.stmt) else node.lineno
        end = starts[last_line(node)] + (node.end_col_offset or 0)
        spans.append((starts[line] + node.col_offset, end, new))
    parts, done = [], 0
    for start, end, new in sorted(spans, key=lambda span: (span[0], -span[1])):
        if start >= done:
            parts += [data[done:start], new.encode()]
            done = end
    return b"".join([*parts, data[done:]]).decode()


def removal(reason: str) -> str:
    return f"_harness.removed({reason!r})"


def block_imports(text: str) -> str:
    edits: list[tuple[ast.stmt | ast.expr, str]] = []
    for node in ast.walk(parse(text)):
        if isinstance(node, ast.Import) and any(is_blocked(alias.name) for alias in node.names):
            allowed = [f"import {ast.unparse(alias)}; " for alias in node.names if not is_blocked(alias.name)]
            edits.append((node, "".join(allowed) + "_harness.blocked()"))
        elif isinstance(node, ast.ImportFrom) and not node.level:
            if any(is_blocked(f"{node.module}.{alias.name}") for alias in node.names):
                edits.append((node, "_harness.blocked()"))
        elif (literal := imported_by_call(node)) and is_blocked(str(literal.value)):
            edits.append((literal, "_harness.BLOCKED"))
    return replace(text, edits)


def remove_async(text: str) -> str:
    found = [node for node in ast.walk(parse(text)) if isinstance(node, ast.AsyncFunctionDef)]
    return replace(text, [(node, removal("async is not supported")) for node in found])


def blank_async(text: str) -> str:
    found = [node for node in ast.walk(parse(text)) if isinstance(node, ast.AsyncFunctionDef)]
    return replace(text, [(node, "pass" + "\n" * (last_line(node) - first_line(node))) for node in found])


def remove_statement(text: str, line: int, reason: str) -> str:
    """Removes the innermost statement at a line."""
    statements = [node for node in ast.walk(parse(text)) if isinstance(node, ast.stmt)]
    around = [node for node in statements if first_line(node) <= line <= last_line(node)]
    around = [node for node in around if "_harness.removed" not in text.split("\n")[node.lineno - 1]]
    return replace(text, [(max(around, key=first_line), removal(reason))]) if around else text


def is_preamble(statement: ast.stmt) -> bool:
    match statement:
        case ast.Expr(ast.Constant()) | ast.ImportFrom(module="__future__"):
            return True
    return False


def holds_tests(statement: ast.ClassDef) -> bool:
    names = [ast.unparse(base) for base in statement.bases]
    names += [member.name for member in statement.body if isinstance(member, ast.FunctionDef)]
    return any("Test" in name or name.startswith("test") for name in names)


def bound_names(statement: ast.stmt) -> list[str]:
    if isinstance(statement, Definition):
        return [statement.name]
    if isinstance(statement, ast.Import | ast.ImportFrom):
        return [alias.asname or alias.name.partition(".")[0] for alias in statement.names]
    targets = statement.targets if isinstance(statement, ast.Assign) else []
    return [target.id for target in targets if isinstance(target, ast.Name)]


def fallible(body: list[ast.stmt], in_class: bool = False) -> Iterator[tuple[ast.stmt, str]]:
    """The statements that run when a module loads, each with what to do if it fails."""
    for statement in body:
        is_plain_function = isinstance(statement, ast.FunctionDef) and not statement.decorator_list
        if is_preamble(statement) or (is_plain_function and in_class):
            continue
        # An attribute that failed must not be inherited instead.
        names = bound_names(statement) if in_class else []
        yield statement, "".join(f"{name} = " for name in names) + "_harness.Failure()"
        if isinstance(statement, ast.ClassDef) and not in_class and holds_tests(statement):
            yield from fallible(statement.body, in_class=True)


def split_imports(text: str) -> str:
    """Gives each name of an import at the top level a statement of its own."""
    lines = text.split("\n")
    for node in reversed(parse(text).body):
        if isinstance(node, ast.Import | ast.ImportFrom) and len(node.names) > 1 and ";" not in lines[node.lineno - 1]:
            head = f"from {'.' * node.level}{node.module or ''} " if isinstance(node, ast.ImportFrom) else ""
            lines[node.lineno - 1 : last_line(node)] = [f"{head}import {ast.unparse(name)}" for name in node.names]
    return "\n".join(lines)


def guard(text: str) -> str:
    """Puts a `try` around each statement that runs when the module loads."""
    module, lines = parse(text), ["", *text.split("\n")]
    strings = [node for node in ast.walk(module) if isinstance(node, ast.Constant | ast.JoinedStr)]
    inside_strings = {line for node in strings for line in range(node.lineno + 1, last_line(node) + 1)}
    before, after, depth = [""] * len(lines), [""] * len(lines), [0] * len(lines)
    for statement, handler in fallible(module.body):
        first, last = first_line(statement), last_line(statement)
        if lines[first][: statement.col_offset].strip() or (after[last] and not statement.col_offset):
            continue
        margin = " " * (depth[first] + statement.col_offset)
        before[first] += f"{margin}try:\n"
        after[last] = f"{margin}except BaseException: {handler}\n{after[last]}"
        for line in range(first, last + 1):
            depth[line] += line not in inside_strings
    if start := next((first_line(node) for node in module.body if not is_preamble(node)), None):
        before[start] = "from test import _harness\n" + before[start]
    return "".join(f"{before[n]}{' ' * depth[n]}{lines[n]}\n{after[n]}" for n in range(1, len(lines)))
