"""Signed statements, and the object that the chain replicates."""

import pickle
from collections import namedtuple

from nacl.encoding import HexEncoder
from nacl.exceptions import BadSignatureError
from nacl.hash import sha256

Statement = namedtuple("Statement", "slot operation result_hash")


def digest(result: str) -> bytes:
    return sha256(result.encode(), encoder=HexEncoder)


def fault_in(proof: list, keys: list, expected: Statement) -> str | None:
    for position, (signed, key) in enumerate(zip(proof, keys)):
        try:
            if pickle.loads(key.verify(signed)) != expected:
                return f"replica {position} disagrees"
        except BadSignatureError:
            return f"replica {position} has a bad signature"
    return None


def apply(store: dict, name: str, key: str, argument: str = "") -> str:
    if name == "get":
        return store.get(key, "")
    if name == "slice":
        store[key] = store[key][slice(*map(int, argument.split(":")))]
    else:
        store[key] = argument if name == "put" else store[key] + argument
    return "OK"
