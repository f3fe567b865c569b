"""Where things are."""

import sysconfig
from pathlib import Path

HOME = Path(__file__).resolve().parent.parent
ROOT = HOME.parent.parent
SCRATCH = ROOT / "target/cpython"
TESTS = Path(sysconfig.get_path("stdlib")) / "test"
