"""Which tests count: those that CPython itself passes under this harness."""

import json
import sys

from . import adaptations, tree, worker
from .paths import SCRATCH

TIMEOUT_SECONDS = 20


def passing_tests(module: str) -> list[str]:
    program, folder = tree.Tree(module, for_davm=False), SCRATCH / module / "cpython"
    cache, key = SCRATCH / module / "cpython.json", f"{sys.version} {program.digest()}"
    if not cache.exists() or json.loads(cache.read_text())["key"] != key:
        program.write(folder)
        command = [sys.executable, str(folder / "main.py")]
        try:
            found = [test for _, test, _ in worker.run_once(command, folder, [], TIMEOUT_SECONDS)[0]]
        except worker.LoadError:
            return []
        results = worker.run_tests(command, folder, adaptations.without_twins(found), TIMEOUT_SECONDS)
        cache.write_text(json.dumps({"key": key, "results": results}, indent=1))
    return [test for test, failure in json.loads(cache.read_text())["results"].items() if failure is None]
