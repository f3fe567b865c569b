"""What the modules of `nacl` share. `_random_bytes` and `_compare_digest` are native."""

from nacl import exceptions
from nacl.encoding import Encodable

if TYPE_CHECKING:
    from typing import Any
    from _natives.builtins import _pure_operators
    from _natives.nacl.utils import _compare_digest, _random_bytes


def random(size: int = 32) -> bytes:
    return _random_bytes(size)


class EncryptedMessage(bytes):
    nonce = property(lambda self: self._nonce)
    ciphertext = property(lambda self: self._ciphertext)


def _key_bytes(key: bytes, wrong_type: str, title: str) -> bytes:
    if not isinstance(key, bytes):
        raise exceptions.TypeError(wrong_type)
    if len(key) != 32:
        raise exceptions.ValueError(f"The {title} must be exactly 32 bytes long")
    return key


def _message_bytes(message: bytes) -> bytes:
    if not isinstance(message, (bytes, bytearray)):
        raise TypeError(f"the message must be bytes, not {type(message).__name__}")
    return message


class _Key(Encodable):
    """32 bytes, in `_key`."""

    def __bytes__(self) -> bytes:
        return self._key

    def __str__(self) -> str:
        return str(self._key)


@_pure_operators
class _ComparableKey(_Key):
    def __eq__(self, other: Any) -> bool:
        return isinstance(other, type(self)) and _compare_digest(self._key, other._key)

    def __hash__(self) -> int:
        return hash(self._key)
