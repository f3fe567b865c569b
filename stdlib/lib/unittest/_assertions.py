"""The assert methods of `TestCase`."""

import re
import warnings
from pprint import pformat
from unittest._diff import ndiff
from unittest._expectations import Logs, Raises, Warns
from unittest.util import contrast, safe_repr

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Sequence
    from typing import Any

DIFF_OMITTED = "\nDiff is %s characters long. Set self.maxDiff to None to see it."
_NOT_A_SEQUENCE = (TypeError, IndexError, NotImplementedError)


def _layout_diff(first: Any, second: Any) -> str:
    return "\n" + "\n".join(ndiff(pformat(first).splitlines(), pformat(second).splitlines()))


def _first_difference(first: Sequence, second: Sequence, noun: str) -> str:
    sides = ("first", first), ("second", second)
    shorter, text = min(len(first), len(second)), ""
    for index in range(shorter):
        items = []
        for side, sequence in sides:
            try:
                items.append(sequence[index])
            except _NOT_A_SEQUENCE:
                return f"\nUnable to index element {index} of {side} {noun}\n"
        if items[0] != items[1]:
            text = f"\nFirst differing element {index}:\n" + contrast(*items, "\n") + "\n"  # type: ignore[call-arg]
            break
    for side, sequence in sides:
        if len(sequence) > shorter:
            text += f"\n{side.title()} {noun} contains {len(sequence) - shorter} additional elements.\n"
            try:
                text += f"First extra element {shorter}:\n{safe_repr(sequence[shorter])}\n"
            except _NOT_A_SEQUENCE:
                text += f"Unable to index element {shorter} of {side} {noun}\n"
    return text


def _tallies(first: list, second: list) -> list[list]:
    """[count in `first`, count in `second`, item] for each distinct item, hashable or not."""
    rows, index = [], {}
    try:
        for side, items in enumerate((first, second)):
            for item in items:
                index.setdefault(item, [0, 0, item])[side] += 1
        return list(index.values())
    except TypeError:
        for side, items in enumerate((first, second)):
            for item in items:
                row = next((row for row in rows if row[2] is item or row[2] == item), None)
                if row is None:
                    rows.append(row := [0, 0, item])
                row[side] += 1
        return rows


def _closeness(first: Any, second: Any, places: int | None, delta: Any) -> tuple:
    """Their distance, whether that is within the tolerance, and the tolerance in words."""
    if delta is not None and places is not None:
        raise TypeError("specify delta or places not both")
    distance = abs(first - second)
    if delta is not None:
        return distance, distance <= delta, f"within {safe_repr(delta)} delta"
    places = 7 if places is None else places
    return distance, round(distance, places) == 0, f"within {places!r} places"


def _old_name(method: Callable) -> Callable:
    def deprecated(*args: Any, **keywords: Any) -> Any:
        warnings.warn(f"Please use {method.__name__} instead.", DeprecationWarning)
        return method(*args, **keywords)

    return deprecated


class Assertions:
    failureException = AssertionError
    longMessage = True
    maxDiff = 640
    _diffThreshold = 2**16
    _comparers = (
        (dict, "assertDictEqual"), (list, "assertListEqual"), (tuple, "assertTupleEqual"), (set, "assertSetEqual"),
        (frozenset, "assertSetEqual"), (str, "assertMultiLineEqual"),
    )  # fmt: skip

    def _formatMessage(self, msg: Any, standardMsg: str) -> str:
        if not self.longMessage:
            return msg or standardMsg
        return standardMsg if msg is None else f"{standardMsg} : {msg}"

    def _truncateMessage(self, message: str, diff: str) -> str:
        return message + (diff if self.maxDiff is None or len(diff) <= self.maxDiff else DIFF_OMITTED % len(diff))

    def _fail(self, msg: Any, standard: str) -> None:
        raise self.failureException(self._formatMessage(msg, standard))

    def _fail_between(self, msg: Any, first: Any, relation: str, second: Any) -> None:
        self._fail(msg, f"{safe_repr(first)} {relation} {safe_repr(second)}")

    def fail(self, msg: Any = None) -> None:
        raise self.failureException(msg)

    def assertTrue(self, expr: Any, msg: Any = None) -> None:
        if not expr:
            self._fail(msg, f"{safe_repr(expr)} is not true")

    def assertFalse(self, expr: Any, msg: Any = None) -> None:
        if expr:
            self._fail(msg, f"{safe_repr(expr)} is not false")

    def addTypeEqualityFunc(self, typeobj: type, function: Callable) -> None:
        self._comparers = ((typeobj, function), *self._comparers)  # type: ignore[assignment]

    def _getAssertEqualityFunc(self, first: Any, second: Any) -> Callable:
        if type(first) is type(second):
            for cls, comparer in self._comparers:
                if cls is type(first):
                    return getattr(self, comparer) if isinstance(comparer, str) else comparer
        return self._baseAssertEqual

    def _baseAssertEqual(self, first: Any, second: Any, msg: Any = None) -> None:
        if not first == second:
            self._fail(msg, contrast(first, second))

    def assertEqual(self, first: Any, second: Any, msg: Any = None) -> None:
        self._getAssertEqualityFunc(first, second)(first, second, msg=msg)

    def assertNotEqual(self, first: Any, second: Any, msg: Any = None) -> None:
        if not first != second:
            self._fail_between(msg, first, "==", second)

    def assertAlmostEqual(
        self, first: Any, second: Any, places: int | None = None, msg: Any = None, delta: Any = None
    ) -> None:
        if first == second:
            return
        distance, is_close, tolerance = _closeness(first, second, places, delta)
        if not is_close:
            self._fail(msg, f"{safe_repr(first)} != {safe_repr(second)} {tolerance} ({safe_repr(distance)} difference)")

    def assertNotAlmostEqual(
        self, first: Any, second: Any, places: int | None = None, msg: Any = None, delta: Any = None
    ) -> None:
        distance, is_close, tolerance = _closeness(first, second, places, delta)
        if is_close or first == second:
            tolerance += "" if delta is None else f" ({safe_repr(distance)} difference)"
            self._fail(msg, f"{safe_repr(first)} == {safe_repr(second)} {tolerance}")

    def assertSequenceEqual(self, seq1: Any, seq2: Any, msg: Any = None, seq_type: type | None = None) -> None:
        noun = "sequence" if seq_type is None else seq_type.__name__
        sides = ("First", seq1), ("Second", seq2)
        for side, sequence in sides:
            if seq_type is not None and not isinstance(sequence, seq_type):
                raise self.failureException(f"{side} sequence is not a {noun}: {safe_repr(sequence)}")
        for side, sequence in sides:
            try:
                len(sequence)
            except (TypeError, NotImplementedError):
                summary = f"{side} {noun} has no length.    Non-sequence?"
                break
        else:
            if seq1 == seq2:
                return
            where = _first_difference(seq1, seq2, noun)
            if not where and seq_type is None and type(seq1) is not type(seq2):
                return
            summary = f"{noun.capitalize()}s differ: {contrast(seq1, seq2)}\n{where}"
        self._fail(msg, self._truncateMessage(summary, _layout_diff(seq1, seq2)))

    def assertListEqual(self, list1: list, list2: list, msg: Any = None) -> None:
        self.assertSequenceEqual(list1, list2, msg, seq_type=list)

    def assertTupleEqual(self, tuple1: tuple, tuple2: tuple, msg: Any = None) -> None:
        self.assertSequenceEqual(tuple1, tuple2, msg, seq_type=tuple)

    def assertSetEqual(self, set1: set, set2: set, msg: Any = None) -> None:
        lines = []
        for side, other_side, these, others in (("first", "second", set1, set2), ("second", "first", set2, set1)):
            try:
                extra = these.difference(others)
            except TypeError as error:
                self.fail(f"invalid type when attempting set difference: {error}")
            except AttributeError as error:
                self.fail(f"{side} argument does not support set difference: {error}")
            if extra:
                lines += [f"Items in the {side} set but not the {other_side}:", *map(repr, extra)]
        if lines:
            self._fail(msg, "\n".join(lines))

    def assertDictEqual(self, d1: dict, d2: dict, msg: Any = None) -> None:
        self.assertIsInstance(d1, dict, "First argument is not a dictionary")
        self.assertIsInstance(d2, dict, "Second argument is not a dictionary")
        if d1 != d2:
            self._fail(msg, self._truncateMessage(contrast(d1, d2), _layout_diff(d1, d2)))

    def assertDictContainsSubset(self, subset: dict, dictionary: dict, msg: Any = None) -> None:
        warnings.warn("assertDictContainsSubset is deprecated", DeprecationWarning)
        missing = [safe_repr(key) for key in subset if key not in dictionary]
        unequal = [
            f"{safe_repr(key)}, expected: {safe_repr(value)}, actual: {safe_repr(dictionary[key])}"
            for key, value in subset.items()
            if key in dictionary and value != dictionary[key]
        ]
        faults = [("Missing", missing), ("Mismatched values", unequal)]
        if missing or unequal:
            self._fail(msg, "; ".join([f"{title}: {','.join(parts)}" for title, parts in faults if parts]))

    def assertCountEqual(self, first: Iterable, second: Iterable, msg: Any = None) -> None:
        rows = [row for row in _tallies(list(first), list(second)) if row[0] != row[1]]
        if rows:
            lines = "\n".join(["First has {}, Second has {}:  {!r}".format(*row) for row in rows])
            self._fail(msg, self._truncateMessage("Element counts were not equal:\n", lines))

    def assertMultiLineEqual(self, first: str, second: str, msg: Any = None) -> None:
        if not (isinstance(first, str) and isinstance(second, str)):
            self.assertIsInstance(first, str, "First argument is not a string")
            self.assertIsInstance(second, str, "Second argument is not a string")
        if first == second:
            return
        if max(len(first), len(second)) > self._diffThreshold:
            self._baseAssertEqual(first, second, msg)
        old, new = first.splitlines(True), second.splitlines(True)
        if len(old) == 1 and first.strip("\r\n") == first:
            old, new = [first + "\n"], [second + "\n"]
        self._fail(msg, self._truncateMessage(contrast(first, second), "\n" + "".join(ndiff(old, new))))

    def assertIn(self, member: Any, container: Any, msg: Any = None) -> None:
        if member not in container:
            self._fail_between(msg, member, "not found in", container)

    def assertNotIn(self, member: Any, container: Any, msg: Any = None) -> None:
        if member in container:
            self._fail_between(msg, member, "unexpectedly found in", container)

    def assertIs(self, expr1: Any, expr2: Any, msg: Any = None) -> None:
        if expr1 is not expr2:
            self._fail_between(msg, expr1, "is not", expr2)

    def assertIsNot(self, expr1: Any, expr2: Any, msg: Any = None) -> None:
        if expr1 is expr2:
            self._fail(msg, f"unexpectedly identical: {safe_repr(expr1)}")

    def assertIsNone(self, obj: Any, msg: Any = None) -> None:
        if obj is not None:
            self._fail(msg, f"{safe_repr(obj)} is not None")

    def assertIsNotNone(self, obj: Any, msg: Any = None) -> None:
        if obj is None:
            self._fail(msg, "unexpectedly None")

    def assertIsInstance(self, obj: Any, cls: type | tuple, msg: Any = None) -> None:
        if not isinstance(obj, cls):
            self._fail_between(msg, obj, "is not an instance of", cls)

    def assertNotIsInstance(self, obj: Any, cls: type | tuple, msg: Any = None) -> None:
        if isinstance(obj, cls):
            self._fail_between(msg, obj, "is an instance of", cls)

    def assertLess(self, a: Any, b: Any, msg: Any = None) -> None:
        if not a < b:
            self._fail_between(msg, a, "not less than", b)

    def assertLessEqual(self, a: Any, b: Any, msg: Any = None) -> None:
        if not a <= b:
            self._fail_between(msg, a, "not less than or equal to", b)

    def assertGreater(self, a: Any, b: Any, msg: Any = None) -> None:
        if not a > b:
            self._fail_between(msg, a, "not greater than", b)

    def assertGreaterEqual(self, a: Any, b: Any, msg: Any = None) -> None:
        if not a >= b:
            self._fail_between(msg, a, "not greater than or equal to", b)

    def assertRegex(self, text: str, expected_regex: Any, msg: Any = None) -> None:
        assert expected_regex, "expected_regex must not be empty."
        pattern = re.compile(expected_regex)
        if not pattern.search(text):
            self._fail(msg, f"Regex didn't match: {pattern.pattern!r} not found in {text!r}")

    def assertNotRegex(self, text: str, unexpected_regex: Any, msg: Any = None) -> None:
        pattern = re.compile(unexpected_regex)
        if found := pattern.search(text):
            self._fail(msg, f"Regex matched: {found.group()!r} matches {pattern.pattern!r} in {text!r}")

    def assertRaises(self, expected_exception: Any, *args: Any, **kwargs: Any) -> Raises | None:
        return Raises(self, expected_exception).apply("assertRaises", args, kwargs)

    def assertRaisesRegex(self, expected_exception: Any, expected_regex: Any, *args: Any, **kwargs: Any) -> Any:
        return Raises(self, expected_exception, expected_regex).apply("assertRaisesRegex", args, kwargs)

    def assertWarns(self, expected_warning: Any, *args: Any, **kwargs: Any) -> Warns | None:
        return Warns(self, expected_warning).apply("assertWarns", args, kwargs)

    def assertWarnsRegex(self, expected_warning: Any, expected_regex: Any, *args: Any, **kwargs: Any) -> Any:
        return Warns(self, expected_warning, expected_regex).apply("assertWarnsRegex", args, kwargs)

    def assertLogs(self, logger: Any = None, level: int | str | None = None) -> Logs:
        return Logs(self, logger, level, True)

    def assertNoLogs(self, logger: Any = None, level: int | str | None = None) -> Logs:
        return Logs(self, logger, level, False)

    failUnlessEqual = assertEquals = _old_name(assertEqual)
    failIfEqual = assertNotEquals = _old_name(assertNotEqual)
    failUnlessAlmostEqual = assertAlmostEquals = _old_name(assertAlmostEqual)
    failIfAlmostEqual = assertNotAlmostEquals = _old_name(assertNotAlmostEqual)
    failUnless = assert_ = _old_name(assertTrue)
    failIf = _old_name(assertFalse)
    failUnlessRaises = _old_name(assertRaises)
    assertRaisesRegexp = _old_name(assertRaisesRegex)
    assertRegexpMatches = _old_name(assertRegex)
    assertNotRegexpMatches = _old_name(assertNotRegex)
