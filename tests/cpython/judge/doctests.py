"""Turns the doctests of a test module into modules, since davm cannot compile statements while it runs."""

import ast
import doctest
from collections.abc import Iterator

from . import rewrite


def texts(module: ast.Module) -> dict[str, str]:
    """The strings that `__test__` names, by their variables, and the module's docstring if it has examples."""
    strings = {"docstring": ast.get_docstring(module) or ""}
    listed = ["docstring"] if ">>>" in strings["docstring"] else []
    for statement in ast.walk(module):
        match statement:
            case ast.Assign([ast.Name("__test__")], ast.Dict(values=values)):
                listed += [value.id for value in values if isinstance(value, ast.Name)]
            case ast.Assign([ast.Name(name)], ast.Constant(str(text))):
                strings[name] = text
    return {name: strings[name] for name in listed if name in strings}


def shown_expressions(node: ast.AST) -> Iterator[ast.Expr]:
    """The statements whose values the interactive prompt prints."""
    if isinstance(node, ast.Expr):
        yield node
    elif not isinstance(node, rewrite.Definition):
        for child in ast.iter_child_nodes(node):
            yield from shown_expressions(child)


def translate(text: str, origin: str, name: str) -> tuple[str, list[int]]:
    """A module that runs the examples, and the numbers of those that expect something. Syntax errors are left out."""
    parts, numbers = [f"from {origin} import *\nfrom test import _doctest\n"], []
    for number, example in enumerate(doctest.DocTestParser().get_examples(text.replace(origin, name))):
        try:
            compile(parsed := rewrite.parse(example.source), name, "exec")
        except SyntaxError:
            continue
        shown = [(node, ast.get_source_segment(example.source, node)) for node in shown_expressions(parsed)]
        source = rewrite.replace(example.source, [(node, f"_doctest.show(({it}))") for node, it in shown])
        is_exact = not example.options.get(doctest.IGNORE_EXCEPTION_DETAIL)
        wanted = example.want if example.exc_msg is None else example.exc_msg
        wanted = wanted if is_exact else wanted.partition(":")[0] + "..."
        parts.append(f"{source}\n_doctest.check({number}, {example.source!r}, {wanted!r})\n")
        numbers += [number] * bool(wanted)
    return "".join(parts), numbers
