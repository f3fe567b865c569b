"""The ways in which `nacl` takes and gives bytes."""

import base64
import binascii

if TYPE_CHECKING:
    from typing import Any


class RawEncoder:
    encode = decode = staticmethod(lambda data: data)


class HexEncoder:
    encode, decode = staticmethod(binascii.hexlify), staticmethod(binascii.unhexlify)


class Base16Encoder:
    encode, decode = staticmethod(base64.b16encode), staticmethod(base64.b16decode)


class Base32Encoder:
    encode, decode = staticmethod(base64.b32encode), staticmethod(base64.b32decode)


class Base64Encoder:
    encode, decode = staticmethod(base64.b64encode), staticmethod(base64.b64decode)


class URLSafeBase64Encoder:
    encode, decode = staticmethod(base64.urlsafe_b64encode), staticmethod(base64.urlsafe_b64decode)


class Encodable:
    def encode(self: Any, encoder: Any = RawEncoder) -> bytes:
        return encoder.encode(bytes(self))
