"""The interface of PyNaCl. Keys and messages are plain instances over bytes, so they can be sent."""

# Programs count on PyNaCl's modules importing each other: they import one and use several.
from nacl import bindings, encoding, exceptions, hash, public, secret, signing, utils

__all__ = ("bindings", "encoding", "exceptions", "hash", "public", "secret", "signing", "utils")
