"""What can be asserted of the calls of a mock."""

from unittest.mock._calls import _Call, _CallList, spell_call
from unittest.util import safe_repr

if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any
    from _natives.builtins import _function


def _first_error(calls: list) -> Exception | None:
    return next((call for call in calls if isinstance(call, Exception)), None)


class CallAssertions:
    def _mock_normalized(self, call: Any) -> Any:
        """The call as the signature of its mock reads it, or the `TypeError` that says why it does not fit."""
        name = call[0] if isinstance(call, tuple) and len(call) == 3 else ""
        mock = self
        for step in name.replace("()", "").split(".") if name else ():
            child = mock._mock_children.get(step)
            mock = getattr(mock, step) if isinstance(child, _function) else child
            if not isinstance(mock, CallAssertions):
                return call
        if mock._spec_signature is None:
            return call
        try:
            return _Call((name, *mock._spec_signature.bind(call[-2], call[-1])))
        except TypeError as error:
            return error.with_traceback(None)

    def _mock_spell(self, args: tuple, keywords: dict) -> str:
        return spell_call(self._mock_name or "mock", args, keywords)

    def _calls_repr(self, prefix: str = "Calls") -> str:
        return f"\n{prefix}: {safe_repr(self.mock_calls)}." if self.mock_calls else ""

    def _mock_check_count(self, count: int, wish: str) -> None:
        if self.call_count != count:
            name = self._mock_name or "mock"
            raise AssertionError(f"Expected '{name}' to {wish}. Called {self.call_count} times.{self._calls_repr()}")

    def assert_called(self) -> None:
        if self.call_count == 0:
            raise AssertionError(f"Expected '{self._mock_name or 'mock'}' to have been called.")

    def assert_not_called(self) -> None:
        self._mock_check_count(0, "not have been called")

    def assert_called_once(self) -> None:
        self._mock_check_count(1, "have been called once")

    def assert_called_with(self, /, *args: Any, **kwargs: Any) -> None:
        expected, last = self._mock_normalized(_Call((args, kwargs), two=True)), self.call_args
        if last is None or self._mock_normalized(last) != expected:
            actual = "not called." if last is None else self._mock_spell(*last)
            text = f"expected call not found.\nExpected: {self._mock_spell(args, kwargs)}\n  Actual: {actual}"
            raise AssertionError(text) from _first_error([expected])

    def assert_called_once_with(self, /, *args: Any, **kwargs: Any) -> None:
        self._mock_check_count(1, "be called once")
        self.assert_called_with(*args, **kwargs)

    def assert_any_call(self, /, *args: Any, **kwargs: Any) -> None:
        expected = self._mock_normalized(_Call((args, kwargs), two=True))
        if not any(self._mock_normalized(call) == expected for call in self.call_args_list):
            raise AssertionError(f"{self._mock_spell(args, kwargs)} call not found") from _first_error([expected])

    def assert_has_calls(self, calls: Iterable, any_order: bool = False) -> None:
        calls = _CallList(calls)
        expected, actual = [_CallList(map(self._mock_normalized, some)) for some in (calls, self.mock_calls)]
        cause, missing = _first_error(expected), []
        if not any_order and expected not in actual:
            errors = [call if isinstance(call, Exception) else None for call in expected]
            problem = "Calls not found." if cause is None else f"Error processing expected calls.\nErrors: {errors}"
            raise AssertionError(f"{problem}\nExpected: {calls}{self._calls_repr('  Actual').rstrip('.')}") from cause
        for call in expected if any_order else ():
            (actual.remove if call in actual else missing.append)(call)
        if missing:
            text = f"does not contain all of {tuple(missing)!r} in its call list, found {list(actual)!r} instead"
            raise AssertionError(f"{self._mock_name or 'mock'!r} {text}") from cause
