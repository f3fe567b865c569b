"""Authenticated encryption between two key pairs. `_public_key` and `_shared_key` are native."""

from nacl import exceptions
from nacl.encoding import Encodable, RawEncoder
from nacl.hash import blake2b, sha512
from nacl.secret import SecretBox
from nacl.utils import _ComparableKey, _key_bytes, random

if TYPE_CHECKING:
    from typing import Self
    from _natives.nacl.public import _public_key, _shared_key


class PublicKey(_ComparableKey):
    SIZE = 32

    def __init__(self, public_key: bytes, encoder: type = RawEncoder) -> None:
        self._key = _key_bytes(encoder.decode(public_key), "PublicKey must be created from 32 bytes", "public key")


class PrivateKey(_ComparableKey):
    SIZE = SEED_SIZE = 32

    def __init__(self, private_key: bytes, encoder: type = RawEncoder) -> None:
        complaint = "PrivateKey must be created from a 32 bytes long raw secret key"
        self._key = _key_bytes(encoder.decode(private_key), complaint, "private key")
        self.public_key = PublicKey(_public_key(self._key))

    @classmethod
    def generate(cls) -> Self:
        return cls(random())

    @classmethod
    def from_seed(cls, seed: bytes, encoder: type = RawEncoder) -> Self:
        seed = _key_bytes(encoder.decode(seed), "PrivateKey seed must be a 32 bytes long binary sequence", "seed")
        return cls(sha512(seed, RawEncoder)[: cls.SIZE])


class Box(SecretBox):
    _failure = "An error occurred trying to decrypt the message"

    def __init__(self, private_key: PrivateKey, public_key: PublicKey) -> None:
        if not isinstance(private_key, PrivateKey) or not isinstance(public_key, PublicKey):
            raise exceptions.TypeError("Box must be created from a PrivateKey and a PublicKey")
        self._key = _shared_key(private_key._key, public_key._key)
        if self._key is None:
            raise exceptions.RuntimeError("the public key is not usable")

    @classmethod
    def decode(cls, encoded: bytes, encoder: type = RawEncoder) -> Self:
        box = object.__new__(cls)
        box._key = encoder.decode(encoded)
        return box

    def shared_key(self) -> bytes:
        return self._key


class SealedBox(Encodable):
    """A box from a key pair that is used once, whose public key leads the message."""

    def __init__(self, recipient_key: PublicKey | PrivateKey) -> None:
        if not isinstance(recipient_key, (PublicKey, PrivateKey)):
            raise exceptions.TypeError("SealedBox must be created from a PublicKey or a PrivateKey")
        self._private = recipient_key if isinstance(recipient_key, PrivateKey) else None
        self._public = recipient_key if self._private is None else recipient_key.public_key

    def __bytes__(self) -> bytes:
        return bytes(self._public)

    def _nonce(self, sender: PublicKey) -> bytes:
        return blake2b(bytes(sender) + bytes(self._public), Box.NONCE_SIZE, encoder=RawEncoder)

    def encrypt(self, plaintext: bytes, encoder: type = RawEncoder) -> bytes:
        sender = PrivateKey.generate()
        message = Box(sender, self._public).encrypt(plaintext, self._nonce(sender.public_key))
        return encoder.encode(bytes(sender.public_key) + message.ciphertext)

    def decrypt(self, ciphertext: bytes, encoder: type = RawEncoder) -> bytes:
        if self._private is None:
            raise exceptions.TypeError("SealedBoxes created with a public key cannot decrypt")
        ciphertext = encoder.decode(ciphertext)
        sender = PublicKey(ciphertext[: PublicKey.SIZE])
        return Box(self._private, sender).decrypt(ciphertext[PublicKey.SIZE :], self._nonce(sender))
