"""Hashes, in hexadecimal unless another encoder is given."""

import hashlib

from nacl.encoding import HexEncoder
from nacl.utils import _message_bytes

if TYPE_CHECKING:
    from _natives.nacl.hash import _siphash

BLAKE2B_BYTES = BLAKE2B_KEYBYTES = 32
BLAKE2B_BYTES_MAX = BLAKE2B_KEYBYTES_MAX = 64
BLAKE2B_BYTES_MIN = BLAKE2B_KEYBYTES_MIN = BLAKE2B_PERSONALBYTES = BLAKE2B_SALTBYTES = 16
SIPHASH_BYTES, SIPHASH_KEYBYTES, SIPHASHX_BYTES, SIPHASHX_KEYBYTES, SIPHASHX_AVAILABLE = 8, 16, 16, 16, True


def sha256(message: bytes, encoder: type = HexEncoder) -> bytes:
    return encoder.encode(hashlib.sha256(_message_bytes(message)).digest())


def sha512(message: bytes, encoder: type = HexEncoder) -> bytes:
    return encoder.encode(hashlib.sha512(_message_bytes(message)).digest())


def blake2b(
    data: bytes,
    digest_size: int = 32,
    key: bytes = b"",
    salt: bytes = b"",
    person: bytes = b"",
    encoder: type = HexEncoder,
) -> bytes:
    return encoder.encode(hashlib.blake2b(data, digest_size=digest_size, key=key, salt=salt, person=person).digest())


def siphash24(message: bytes, key: bytes = b"", encoder: type = HexEncoder) -> bytes:
    return encoder.encode(_siphash(key, _message_bytes(message), False))


def siphashx24(message: bytes, key: bytes = b"", encoder: type = HexEncoder) -> bytes:
    return encoder.encode(_siphash(key, _message_bytes(message), True))


generichash, shorthash = blake2b, siphash24
