"""Mocks of properties and files, and sealing."""

import io
from unittest.mock._calls import DEFAULT
from unittest.mock._mocks import MagicMock, Mock, NonCallableMock, is_mock

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any

_FILE_ATTRIBUTES = (
    "__enter__ __exit__ __iter__ __next__ buffer close closed detach encoding errors fileno flush getvalue isatty mode "
    "name newlines read read1 readable readinto readline readlines reconfigure seek seekable tell truncate writable "
    "write writelines"
)


class PropertyMock(Mock):
    __module__ = "unittest.mock"

    def _get_child_mock(self, /, **kw: Any) -> MagicMock:
        return MagicMock(**kw)

    def __get__(self, instance: Any, owner: type | None = None) -> Any:
        return self()

    def __set__(self, instance: Any, value: Any) -> None:
        self(value)


def mock_open(mock: Mock | None = None, read_data: str | bytes = "") -> Mock:
    handle, contents = MagicMock(spec=_FILE_ATTRIBUTES.split()), None

    def rewind(*args: Any, **keywords: Any) -> Any:
        nonlocal contents
        contents = (io.BytesIO if isinstance(read_data, bytes) else io.StringIO)(read_data)
        return DEFAULT

    def pass_on(name: str) -> None:
        method = getattr(handle, name)
        method.return_value = None
        method.side_effect = lambda *args: getattr(contents, name)(*args) if method.return_value is None else DEFAULT

    def next_line() -> Any:
        return next(contents) if handle.readline.return_value is None else handle.readline.return_value

    def lines() -> Iterator:
        while line := contents.readline():
            yield line

    rewind()
    for name in ("read", "readline", "readlines"):
        pass_on(name)
    handle.__enter__.return_value, handle.write.return_value = handle, None
    handle.__iter__.side_effect, handle.__next__.side_effect = lines, next_line
    mock = MagicMock(name="open") if mock is None else mock
    mock.side_effect, mock.return_value = rewind, handle
    return mock


def seal(mock: NonCallableMock) -> None:
    mock._mock_sealed = True
    for child in (*mock._mock_children.values(), mock._mock_return_value):
        if is_mock(child) and child._mock_owner is mock:
            seal(child)
