"""Hashes, in hexadecimal unless another encoder is given."""

import hashlib

from nacl.encoding import HexEncoder
from nacl.utils import _message_bytes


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


generichash = blake2b
