"""The parts of `tests/cpython/run`."""
