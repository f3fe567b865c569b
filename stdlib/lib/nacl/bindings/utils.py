"""Comparing in constant time."""

from nacl.utils import _compare_digest


def sodium_memcmp(inp1: bytes, inp2: bytes) -> bool:
    return _compare_digest(inp1, inp2)
