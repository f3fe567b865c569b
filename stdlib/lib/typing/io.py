"""An older home of these names."""

from typing import IO, BinaryIO, TextIO

__all__ = ("IO", "TextIO", "BinaryIO")
