"""Stand-ins that record how they are used, and the means to put them in place for the length of a test."""

from unittest.mock._autospec import create_autospec
from unittest.mock._calls import ANY, DEFAULT, _Call, _CallList, call, sentinel
from unittest.mock._helpers import PropertyMock, mock_open, seal
from unittest.mock._mocks import InvalidSpecError, MagicMock, Mock, NonCallableMagicMock, NonCallableMock
from unittest.mock._patching import _patch, patch

__all__ = (
    "ANY", "DEFAULT", "FILTER_DIR", "MagicMock", "Mock", "NonCallableMagicMock", "NonCallableMock", "PropertyMock",
    "call", "create_autospec", "mock_open", "patch", "seal", "sentinel",
)  # fmt: skip

FILTER_DIR = True
CallableMixin = Mock
