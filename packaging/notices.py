"""Writes the licence notices of everything that the binary links into a folder.  Usage: notices.py FOLDER"""

import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
NOTICE = re.compile(r"(un)?licen[cs]e|copying|copyright|notice", re.IGNORECASE)
# These crates are published without a licence file. `licences/` has that of the repository that each comes from.
UPSTREAM = {
    "blake2_simd.txt": "blake2b_simd blake2s_simd",
    "ruff.txt": "ruff_python_ast ruff_python_parser ruff_python_trivia ruff_source_file ruff_text_size",
    "wasmtime.txt": "cranelift-assembler-x64 cranelift-bitset wasmtime-internal-core "
    "wasmtime-internal-jit-icache-coherence",
}

Crate = dict[str, Any]


def output(tool: str, *args: str) -> str:
    command = [os.environ.get(tool.upper(), tool), *args]
    return subprocess.run(command, cwd=HERE.parent, stdout=subprocess.PIPE, text=True, check=True).stdout


def linked_crates() -> list[Crate]:
    """`cargo tree` resolves features as a build does, and `cargo metadata` says where the sources are."""
    target = output("rustc", "--print=host-tuple").strip()
    tree = output("cargo", "tree", "--locked", "--edges=normal,no-proc-macro", "--prefix=none", f"--target={target}")
    metadata = json.loads(output("cargo", "metadata", "--locked", "--format-version=1", f"--filter-platform={target}"))
    crates = {(crate["name"], f"v{crate['version']}"): crate for crate in metadata["packages"]}
    linked = sorted({(name, version) for name, version, *_ in map(str.split, tree.splitlines())})
    return [crates[key] for key in linked if crates[key]["id"] not in metadata["workspace_members"]]


def notices(crate: Crate) -> dict[str, str]:
    """By file. Those in subfolders are for bundled C code and data, and do not stand for the crate's own."""
    folder = Path(crate["manifest_path"]).parent
    files = (path.relative_to(folder) for path in folder.rglob("*") if path.is_file() and path.suffix != ".rs")
    found = {path for path in files if any(map(NOTICE.match, path.parts))}
    if crate["license_file"]:
        found.add(Path(crate["license_file"]))
    texts = {str(path): (folder / path).read_text("utf-8", "replace").strip() for path in sorted(found)}
    if any(texts[str(path)] for path in found if NOTICE.match(path.parts[0]) or str(path) == crate["license_file"]):
        return texts
    for file, names in UPSTREAM.items():
        if crate["name"] in names.split():
            return {"LICENSE of its repository": (HERE / "licences" / file).read_text("utf-8").strip(), **texts}
    sys.exit(
        f"error: {crate['name']} {crate['version']} has no licence file. "
        "Put its repository's in packaging/licences/, and list it in packaging/notices.py"
    )


def document(crates: list[Crate]) -> str:
    """An index of the crates, and then each distinct text once."""
    index = ["davm links the crates below. Each is followed by its notices, whose texts come after the list.\n"]
    numbers: dict[str, int] = {}
    for crate in crates:
        index.append(f"{crate['name']} {crate['version']} ({crate['license'] or 'see its notices'})")
        for file, text in notices(crate).items():
            index.append(f"    {file}: notice {numbers.setdefault(text, len(numbers) + 1)}")
    texts = (f"\n{f' Notice {number} ':=^80}\n\n{text}" for text, number in numbers.items())
    return "\n".join([*index, *texts, ""])


def main(folder: Path) -> None:
    standard_library = Path(output("rustc", "--print=sysroot").strip(), "share/doc/rust/COPYRIGHT-library.html")
    if not standard_library.is_file():
        sys.exit(f"error: the notices of Rust's standard library are not at {standard_library}")
    (folder / "third-party-notices.txt").write_text(document(linked_crates()), "utf-8")
    shutil.copyfile(standard_library, folder / "rust-library-notices.html")


if __name__ == "__main__":
    if len(sys.argv) != 2:
        sys.exit(__doc__)
    main(Path(sys.argv[1]))
