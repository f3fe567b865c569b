"""Random tokens. `_random_bytes` is native."""

from base64 import urlsafe_b64encode
from hmac import compare_digest as compare_digest
from random import SystemRandom as SystemRandom

if TYPE_CHECKING:
    from typing import Any
    from _natives.secrets import _random_bytes

DEFAULT_ENTROPY = 32


def token_bytes(nbytes: int | None = None) -> bytes:
    return _random_bytes(DEFAULT_ENTROPY if nbytes is None else nbytes)


def token_hex(nbytes: int | None = None) -> str:
    return token_bytes(nbytes).hex()


def token_urlsafe(nbytes: int | None = None) -> str:
    return urlsafe_b64encode(token_bytes(nbytes)).rstrip(b"=").decode()


def randbits(k: int) -> int:
    if k < 0:
        raise ValueError("number of bits must be non-negative")
    return int.from_bytes(_random_bytes((k + 7) // 8), "big") >> -k % 8


def randbelow(exclusive_upper_bound: int) -> int:
    if exclusive_upper_bound <= 0:
        raise ValueError("Upper bound must be positive.")
    while True:
        number = randbits(exclusive_upper_bound.bit_length())
        if number < exclusive_upper_bound:
            return number


def choice(seq: Any) -> Any:
    if not len(seq):
        raise IndexError("Cannot choose from an empty sequence")
    return seq[randbelow(len(seq))]
