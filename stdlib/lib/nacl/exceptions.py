"""The errors of `nacl`. Some are named after the built-in ones that they also are."""

import builtins


class CryptoError(Exception):
    pass


class BadSignatureError(CryptoError):
    pass


class InvalidkeyError(CryptoError):
    pass


class CryptPrefixError(InvalidkeyError):
    pass


class RuntimeError(builtins.RuntimeError, CryptoError):
    pass


class AssertionError(builtins.AssertionError, CryptoError):
    pass


class TypeError(builtins.TypeError, CryptoError):
    pass


class ValueError(builtins.ValueError, CryptoError):
    pass


class UnavailableError(RuntimeError):
    pass


def ensure(cond: bool, *args: object, raising: type = AssertionError) -> None:
    if cond is not True:
        raise raising(*args)
