"""Keyed hashes, over any hash of `hashlib`. `_compare_digest` is native."""

import hashlib

from _warn import warn as _warn

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Self
    from _natives.builtins import _never_bind
    from _natives.hmac import _compare_digest


def _maker(digestmod: Any) -> Callable:
    """From a name, a function, or a module with a function `new`."""
    if isinstance(digestmod, str):
        return lambda: hashlib.new(digestmod)
    return digestmod if callable(digestmod) else digestmod.new


class HMAC:
    blocksize = 64

    def __init__(self, key: bytes, msg: bytes | None = None, digestmod: Any = "") -> None:
        if not isinstance(key, (bytes, bytearray)):
            raise TypeError(f"key: expected bytes or bytearray, but got {type(key).__name__!r}")
        if not digestmod:
            raise TypeError("Missing required argument 'digestmod'.")
        fresh = _maker(digestmod)
        self._inner, self._outer = fresh(), fresh()
        self.name = f"hmac-{getattr(self._inner, 'name', None)}"
        self.digest_size, self.block_size = self._inner.digest_size, getattr(self._inner, "block_size", 0)
        if self.block_size < 16:
            _warn(f"the digest has no usable block_size; assuming {self.blocksize}", RuntimeWarning)
            self.block_size = self.blocksize
        if len(key) > self.block_size:
            key = _fed(self._inner, key).digest()
        key = key.ljust(self.block_size, b"\0")
        self._inner.update(bytes([byte ^ 0x36 for byte in key]))
        self._outer.update(bytes([byte ^ 0x5C for byte in key]))
        if msg is not None:
            self.update(msg)

    def update(self, msg: bytes) -> None:
        self._inner.update(msg)

    def digest(self) -> bytes:
        return _fed(self._outer, self._inner.digest()).digest()

    def hexdigest(self) -> str:
        return self.digest().hex()

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _inner=self._inner.copy())
        return twin


def _fed(running: Any, data: bytes) -> Any:
    running = running.copy()
    running.update(data)
    return running


new = HMAC


def digest(key: bytes, msg: bytes, digest: Any) -> bytes:
    return HMAC(hashlib._checked(key), msg, digest).digest()


def compare_digest(a: str | bytes, b: str | bytes, /) -> bool:
    if not (isinstance(a, str) and isinstance(b, str)):
        return _compare_digest(a, b)
    if not (a.isascii() and b.isascii()):
        raise TypeError("comparing strings with non-ASCII characters is not supported")
    return _compare_digest(str.encode(a), str.encode(b))


_never_bind(compare_digest)
