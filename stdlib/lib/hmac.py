"""Keyed hashes, over any hash of `hashlib`. `_compare_digest` is native."""

import hashlib


class HMAC:
    def __init__(self, key: bytes, msg: bytes | None = None, digestmod: Any = "") -> None:
        if not isinstance(key, (bytes, bytearray)):
            raise TypeError(f"key: expected bytes or bytearray, but got {type(key).__name__!r}")
        if not digestmod:
            raise TypeError("Missing required parameter 'digestmod'.")
        fresh = hashlib.new(digestmod) if isinstance(digestmod, str) else digestmod()
        self.name, self.digest_size, self.block_size = "hmac-" + fresh.name, fresh.digest_size, fresh.block_size
        if len(key) > self.block_size:
            key = _fed(fresh, key).digest()
        key = key.ljust(self.block_size, b"\0")
        self._inner = _fed(fresh, bytes([byte ^ 0x36 for byte in key]))
        self._outer = _fed(fresh, bytes([byte ^ 0x5C for byte in key]))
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
    return HMAC(key, msg, digest).digest()


def compare_digest(a: str | bytes, b: str | bytes, /) -> bool:
    return (
        _compare_digest(a.encode(), b.encode()) if isinstance(a, str) and isinstance(b, str) else _compare_digest(a, b)
    )
