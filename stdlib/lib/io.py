"""Streams: on disk, in memory, and on top of other streams."""

import _files
from _io import *  # noqa: F403
from _streams import DEFAULT_BUFFER_SIZE, BufferedIOBase, IOBase, RawIOBase, TextIOBase, UnsupportedOperation

if TYPE_CHECKING:
    from _io import (
        BufferedRandom, BufferedReader, BufferedRWPair, BufferedWriter, BytesIO, FileIO, IncrementalNewlineDecoder,
        StringIO, TextIOWrapper,
    )  # fmt: skip
    from _natives.builtins import _find_module

__all__ = (
    "BlockingIOError", "BufferedIOBase", "BufferedRWPair", "BufferedRandom", "BufferedReader", "BufferedWriter",
    "BytesIO", "DEFAULT_BUFFER_SIZE", "FileIO", "IOBase", "IncrementalNewlineDecoder", "RawIOBase", "SEEK_CUR",
    "SEEK_END", "SEEK_SET", "StringIO", "TextIOBase", "TextIOWrapper", "UnsupportedOperation", "open", "open_code",
    "text_encoding",
)  # fmt: skip

open, BlockingIOError = _files.open, _find_module("builtins").BlockingIOError
SEEK_SET, SEEK_CUR, SEEK_END = 0, 1, 2


def open_code(path: str) -> BufferedIOBase:
    return open(path, "rb")


def text_encoding(encoding: str | None, stacklevel: int = 2, /) -> str:
    return "utf-8" if encoding is None else encoding
