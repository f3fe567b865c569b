"""Moving bytes between descriptors, and between a descriptor and several buffers."""

import os

_CHUNK_BYTES = 1 << 20


def copy_file_range(
    src: int, dst: int, count: int, offset_src: int | None = None, offset_dst: int | None = None
) -> int:
    if count < 0:
        raise ValueError("negative value not allowed")
    count = min(count, _CHUNK_BYTES)
    data = os.read(src, count) if offset_src is None else os.pread(src, count, offset_src)
    written = 0
    # What has been taken from a pipe cannot be put back.
    while rest := data[written:]:
        written += os.write(dst, rest) if offset_dst is None else os.pwrite(dst, rest, offset_dst + written)
    return written


def splice(
    src: int, dst: int, count: int, offset_src: int | None = None, offset_dst: int | None = None, flags: int = 0
) -> int:
    return copy_file_range(src, dst, count, offset_src, offset_dst)


def sendfile(out_fd: int, in_fd: int, offset: int | None, count: int) -> int:
    if offset is None:
        return copy_file_range(in_fd, out_fd, count)
    return os.write(out_fd, os.pread(in_fd, min(count, _CHUNK_BYTES), offset))


def writev(fd: int, buffers: list, /) -> int:
    return os.write(fd, b"".join(buffers))


def readv(fd: int, buffers: list, /) -> int:
    data, at = os.read(fd, sum(map(len, buffers))), 0
    for buffer in buffers:
        part = data[at : at + len(buffer)]
        buffer[: len(part)], at = part, at + len(part)
    return at


def eventfd_read(fd: int) -> int:
    return int.from_bytes(os.read(fd, 8), "little")


def eventfd_write(fd: int, value: int) -> None:
    os.write(fd, range(value).stop.to_bytes(8, "little"))
