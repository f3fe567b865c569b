"""Authenticated encryption under a shared key. `_seal` and `_open` are native."""

from nacl import exceptions
from nacl.encoding import RawEncoder
from nacl.utils import EncryptedMessage, _Key, _key_bytes, _message_bytes, random

if TYPE_CHECKING:
    from _natives.nacl.secret import _open, _seal


class SecretBox(_Key):
    KEY_SIZE, NONCE_SIZE, MACBYTES = 32, 24, 16
    _failure = "Decryption failed. Ciphertext failed verification"

    def __init__(self, key: bytes, encoder: type = RawEncoder) -> None:
        self._key = _key_bytes(encoder.decode(key), "SecretBox must be created from 32 bytes", "key")

    def _checked_nonce(self, nonce: bytes) -> bytes:
        if len(nonce) != self.NONCE_SIZE:
            raise exceptions.ValueError(f"The nonce must be exactly {self.NONCE_SIZE} bytes long")
        return nonce

    def encrypt(self, plaintext: bytes, nonce: bytes | None = None, encoder: type = RawEncoder) -> EncryptedMessage:
        nonce = random(self.NONCE_SIZE) if nonce is None else self._checked_nonce(nonce)
        ciphertext = _seal(self._key, nonce, _message_bytes(plaintext))
        message = EncryptedMessage(encoder.encode(nonce + ciphertext))
        message._nonce, message._ciphertext = encoder.encode(nonce), encoder.encode(ciphertext)
        return message

    def decrypt(self, ciphertext: bytes, nonce: bytes | None = None, encoder: type = RawEncoder) -> bytes:
        ciphertext = encoder.decode(ciphertext)
        if nonce is None:
            nonce, ciphertext = ciphertext[: self.NONCE_SIZE], ciphertext[self.NONCE_SIZE :]
        plaintext = _open(self._key, self._checked_nonce(nonce), ciphertext)
        if plaintext is None:
            raise exceptions.CryptoError(self._failure)
        return plaintext
