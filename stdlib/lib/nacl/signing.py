"""Ed25519 signatures. `_public_key`, `_sign` and `_verify` are native."""

from nacl import exceptions
from nacl.encoding import RawEncoder
from nacl.public import PrivateKey, PublicKey
from nacl.utils import _ComparableKey, _key_bytes, _message_bytes, random

if TYPE_CHECKING:
    from typing import Self
    from _natives.nacl.signing import _public_key, _sign, _to_curve25519, _verify

_SIGNATURE_SIZE = 64


class SignedMessage(bytes):
    """A signature followed by its message."""

    signature = property(lambda self: self._signature)
    message = property(lambda self: self._message)

    @classmethod
    def _from_parts(cls, signature: bytes, message: bytes, combined: bytes) -> Self:
        signed = cls(combined)
        signed._signature, signed._message = signature, message
        return signed


class VerifyKey(_ComparableKey):
    def __init__(self, key: bytes, encoder: type = RawEncoder) -> None:
        self._key = _key_bytes(encoder.decode(key), "VerifyKey must be created from 32 bytes", "key")

    def verify(self, smessage: bytes, signature: bytes | None = None, encoder: type = RawEncoder) -> bytes:
        message = bytes(_message_bytes(encoder.decode(smessage)))
        if isinstance(signature, bytes) and len(signature) > _SIGNATURE_SIZE:
            # In older releases of PyNaCl the encoder applied to a separate signature too.
            signature = encoder.decode(signature)
        if signature is None:
            signature, message = message[:_SIGNATURE_SIZE], message[_SIGNATURE_SIZE:]
        elif not isinstance(signature, bytes):
            raise exceptions.TypeError(f"Verification signature must be created from {_SIGNATURE_SIZE} bytes")
        elif len(signature) != _SIGNATURE_SIZE:
            raise exceptions.ValueError(f"The signature must be exactly {_SIGNATURE_SIZE} bytes long")
        if not _verify(self._key, message, signature):
            raise exceptions.BadSignatureError("Signature was forged or corrupt")
        return message

    def to_curve25519_public_key(self) -> PublicKey:
        converted = _to_curve25519(self._key)
        if converted is None:
            raise exceptions.RuntimeError("the key is not usable")
        return PublicKey(converted)


class SigningKey(_ComparableKey):
    def __init__(self, seed: bytes, encoder: type = RawEncoder) -> None:
        self._key = _key_bytes(encoder.decode(seed), "SigningKey must be created from a 32 byte seed", "seed")
        self.verify_key = VerifyKey(_public_key(self._key))

    @classmethod
    def generate(cls) -> Self:
        return cls(random())

    # Programs read PyNaCl's private attributes.
    _seed = property(lambda self: self._key)
    _signing_key = property(lambda self: self._key + self.verify_key._key)

    def to_curve25519_private_key(self) -> PrivateKey:
        scalar = bytearray(bytes(PrivateKey.from_seed(self._key)))
        scalar[0], scalar[31] = scalar[0] & 248, scalar[31] & 127 | 64
        return PrivateKey(bytes(scalar))

    def sign(self, message: bytes, encoder: type = RawEncoder) -> SignedMessage:
        message = bytes(_message_bytes(message))
        signature = _sign(self._key, message)
        return SignedMessage._from_parts(*[encoder.encode(part) for part in (signature, message, signature + message)])
