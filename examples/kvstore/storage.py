"""What a replica keeps on disk: a snapshot, and a write-ahead log of what it has promised and accepted since.

Both are lines of JSON, each after its checksum. A call returns only when its data would survive a power cut.
"""

import binascii
import json
import os
from typing import Any, BinaryIO


def _encode(record: object) -> bytes:
    text = json.dumps(record).encode()
    return b"%08x %s\n" % (binascii.crc32(text), text)


def _is_intact(line: bytes) -> bool:
    return line.endswith(b"\n") and line[:8] == b"%08x" % binascii.crc32(line[9:-1])


class Storage:
    def __init__(self, folder: str) -> None:
        os.makedirs(folder, exist_ok=True)
        self.folder = folder
        self.log: BinaryIO | None = None
        self._sync_folder(os.path.dirname(os.path.abspath(folder)))

    def read_snapshot(self) -> object:
        records = self._read("snapshot", may_be_torn=False)
        return records[0] if records else None

    def read_log(self) -> list[Any]:
        return self._read("log", may_be_torn=True)

    def write_snapshot(self, state: object) -> None:
        self._replace("snapshot", [state])

    def rewrite_log(self, records: list[Any]) -> None:
        """Truncates the log to these records. Must come before the first `append`."""
        if self.log is not None:
            self.log.close()
        self._replace("log", records)
        self.log = open(os.path.join(self.folder, "log"), "ab")  # noqa: SIM115

    def append(self, record: object) -> None:
        assert self.log is not None
        self.log.write(_encode(record))
        self.log.flush()
        os.fsync(self.log.fileno())

    def _read(self, name: str, may_be_torn: bool) -> list[Any]:
        path = os.path.join(self.folder, name)
        if not os.path.exists(path):
            return []
        with open(path, "rb") as file:
            lines = file.readlines()
        # A crash can tear only the last append, which was never acknowledged.
        if may_be_torn and lines and not _is_intact(lines[-1]):
            lines.pop()
        if not all(map(_is_intact, lines)):
            raise ValueError(f"{path} is corrupt")
        return [json.loads(line[9:]) for line in lines]

    def _replace(self, name: str, records: list[Any]) -> None:
        path = os.path.join(self.folder, name)
        with open(path + ".new", "wb") as file:
            file.write(b"".join(map(_encode, records)))
            file.flush()
            os.fsync(file.fileno())
        os.replace(path + ".new", path)
        self._sync_folder(self.folder)

    @staticmethod
    def _sync_folder(folder: str) -> None:
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
