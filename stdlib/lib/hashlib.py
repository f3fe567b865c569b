"""Secure hashes. `_advance` and `_blake2` are native."""

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Self
    from _natives.builtins import _buffer_bytes, _never_bind
    from _natives.hashlib import _advance, _blake2, _shake

# The name, digest size and block size of each.
_ALGORITHMS = (
    ("md5", 16, 64), ("sha1", 20, 64), ("sha224", 28, 64), ("sha256", 32, 64), ("sha384", 48, 128), ("sha512", 64, 128),
    ("sha3_224", 28, 144), ("sha3_256", 32, 136), ("sha3_384", 48, 104), ("sha3_512", 64, 72),
)  # fmt: skip
algorithms_guaranteed = algorithms_available = frozenset(
    ("blake2b", "blake2s", "shake_128", "shake_256", *[name for name, _, _ in _ALGORITHMS])
)


def _checked(data: bytes) -> bytes:
    if type(data) is bytes:
        return data
    if isinstance(data, str):
        raise TypeError("Strings must be encoded before hashing")
    try:
        return _buffer_bytes(data)
    except TypeError:
        raise TypeError("object supporting the buffer API required") from None


class HASH:
    """The latest data waits in `_pending`, so that hashing one message takes one native call."""

    def __init__(self, algorithm: tuple, state: bytes, pending: bytes) -> None:
        self._algorithm, self._state, self._pending = algorithm, state, pending

    name = property(lambda self: self._algorithm[0])
    digest_size = property(lambda self: self._algorithm[1])
    block_size = property(lambda self: self._algorithm[2])

    def update(self, data: bytes) -> None:
        data = _checked(data)
        if self._pending:
            self._state = _advance(self._algorithm[0], self._state, self._pending, False)
        self._pending = data

    def digest(self) -> bytes:
        return _advance(self._algorithm[0], self._state, self._pending, True)

    def hexdigest(self) -> str:
        return self.digest().hex()

    def copy(self) -> "HASH":
        return HASH(self._algorithm, self._state, self._pending)

    def __repr__(self) -> str:
        return f"<{self.name} _hashlib.HASH object @ {id(self):#x}>"


class blake2b:
    """Its running state cannot be saved as bytes, so it keeps the data."""

    name, block_size, MAX_DIGEST_SIZE, MAX_KEY_SIZE, SALT_SIZE, PERSON_SIZE = "blake2b", 128, 64, 64, 16, 16
    _tree = ()

    def __init__(
        self,
        data: bytes = b"",
        /,
        *,
        digest_size: int | None = None,
        key: bytes = b"",
        salt: bytes = b"",
        person: bytes = b"",
        fanout: int = 1,
        depth: int = 1,
        leaf_size: int = 0,
        node_offset: int = 0,
        node_depth: int = 0,
        inner_size: int = 0,
        last_node: bool = False,
        usedforsecurity: bool = True,
    ) -> None:
        self._tree = fanout, depth, leaf_size, node_offset, node_depth, inner_size, bool(last_node)  # type: ignore[assignment]
        self.digest_size = self.MAX_DIGEST_SIZE if digest_size is None else digest_size
        self._parameters, self._chunks = (_checked(key), _checked(salt), _checked(person)), []
        self.digest()  # Checks the parameters.
        self.update(data)

    def update(self, data: bytes) -> None:
        self._chunks.append(_checked(data))

    def digest(self) -> bytes:
        return _blake2(self.name, b"".join(self._chunks), self.digest_size, *self._parameters, self._tree)

    hexdigest = HASH.hexdigest

    def copy(self) -> Self:
        twin = object.__new__(type(self))
        vars(twin).update(vars(self), _chunks=self._chunks[:])
        return twin


class blake2s(blake2b):
    name, block_size, MAX_DIGEST_SIZE, MAX_KEY_SIZE, SALT_SIZE, PERSON_SIZE = "blake2s", 64, 32, 32, 8, 8


class shake_128:
    """It keeps the data, as `blake2b` does."""

    name, digest_size, block_size = "shake_128", 0, 168

    def __init__(self, data: bytes = b"", /, *, usedforsecurity: bool = True) -> None:
        self._chunks = [_checked(data)]

    update = blake2b.update

    def digest(self, length: int) -> bytes:
        return _shake(self.name, b"".join(self._chunks), length)

    def hexdigest(self, length: int) -> str:
        return self.digest(length).hex()

    def copy(self) -> Self:
        return type(self)(b"".join(self._chunks))


class shake_256(shake_128):
    name, block_size = "shake_256", 136


def md5(string: bytes = b"", *, usedforsecurity: bool = True) -> HASH:
    return HASH(_ALGORITHMS[0], b"", _checked(string))


def sha1(string: bytes = b"", *, usedforsecurity: bool = True) -> HASH:
    return HASH(_ALGORITHMS[1], b"", _checked(string))


def sha224(string: bytes = b"", *, usedforsecurity: bool = True) -> HASH:
    return HASH(_ALGORITHMS[2], b"", _checked(string))


def sha256(string: bytes = b"", *, usedforsecurity: bool = True) -> HASH:
    return HASH(_ALGORITHMS[3], b"", _checked(string))


def sha384(string: bytes = b"", *, usedforsecurity: bool = True) -> HASH:
    return HASH(_ALGORITHMS[4], b"", _checked(string))


def sha512(string: bytes = b"", *, usedforsecurity: bool = True) -> HASH:
    return HASH(_ALGORITHMS[5], b"", _checked(string))


def sha3_224(data: bytes = b"", /, *, usedforsecurity: bool = True) -> HASH:
    return HASH(_ALGORITHMS[6], b"", _checked(data))


def sha3_256(data: bytes = b"", /, *, usedforsecurity: bool = True) -> HASH:
    return HASH(_ALGORITHMS[7], b"", _checked(data))


def sha3_384(data: bytes = b"", /, *, usedforsecurity: bool = True) -> HASH:
    return HASH(_ALGORITHMS[8], b"", _checked(data))


def sha3_512(data: bytes = b"", /, *, usedforsecurity: bool = True) -> HASH:
    return HASH(_ALGORITHMS[9], b"", _checked(data))


def new(name: str, data: bytes = b"", **options: Any) -> HASH:
    if not isinstance(name, str):
        raise TypeError("name must be a string")
    spelling = (
        name.lower()
        .replace("sha3-", "sha3_")
        .replace("-", "")
        .replace("shake1", "shake_1")
        .replace("shake2", "shake_2")
    )
    if spelling not in algorithms_available:
        raise ValueError(f"unsupported hash type {name}")
    return globals()[spelling](data, **options)


def pbkdf2_hmac(hash_name: str, password: bytes, salt: bytes, iterations: int, dklen: int | None = None) -> bytes:
    blank = new(hash_name)
    size, length = blank.digest_size, blank.digest_size if dklen is None else dklen
    if iterations < 1 or length < 1:
        raise ValueError(f"{'iteration value' if iterations < 1 else 'key length'} must be greater than 0.")
    key = new(hash_name, password).digest() if len(_checked(password)) > blank.block_size else bytes(password)
    padded = [bytes([byte ^ pad for byte in key.ljust(blank.block_size, b"\0")]) for pad in (0x36, 0x5C)]
    name, blocks = blank.name, []
    inner, outer = [_advance(name, b"", start, False) for start in padded]
    for number in range(1, -(-length // size) + 1):
        link, mixed = _checked(salt) + number.to_bytes(4, "big"), 0
        for _ in range(iterations):
            link = _advance(name, outer, _advance(name, inner, link, True), True)
            mixed ^= int.from_bytes(link, "big")
        blocks.append(mixed.to_bytes(size, "big"))
    return b"".join(blocks)[:length]


def file_digest(fileobj: Any, digest: str | Callable, /) -> HASH:
    if not hasattr(fileobj, "readable") or not fileobj.readable():
        raise ValueError(f"'{fileobj!r}' is not a file-like object in binary reading mode.")
    running = new(digest) if isinstance(digest, str) else digest()
    while chunk := fileobj.read(1 << 18):
        if isinstance(chunk, str):
            raise ValueError(f"'{fileobj!r}' is not a file-like object in binary reading mode.")
        running.update(chunk)
    return running


_never_bind(md5, sha1, sha224, sha256, sha384, sha512, sha3_224, sha3_256, sha3_384, sha3_512, pbkdf2_hmac)
