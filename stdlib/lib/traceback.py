"""Printing exceptions and stacks. The frames of davm's library are left out, and lines have no carets."""

import sys

_CAUSE = "\nThe above exception was the direct cause of the following exception:\n\n"
_CONTEXT = "\nDuring handling of the above exception, another exception occurred:\n\n"


class FrameSummary(tuple):
    filename = property(lambda self: self[0])
    lineno = property(lambda self: self[1])
    name = property(lambda self: self[2])
    line = property(lambda self: self[3])

    def __repr__(self) -> str:
        return f"<FrameSummary file {self.filename}, line {self.lineno} in {self.name}>"


class StackSummary(list):
    @classmethod
    def from_list(cls, a_list: list) -> "StackSummary":
        return cls(map(FrameSummary, a_list))

    @classmethod
    def extract(cls, frame_gen: "Iterable", *, limit: int | None = None, **options: bool) -> "StackSummary":
        return cls.from_list([frame._places[-1] for frame, _ in frame_gen][:limit])

    def format(self) -> list[str]:
        entries = _format_places([tuple(place) for place in self]).split('  File "')
        return ['  File "' + entry for entry in entries[1:]]


def walk_tb(tb: object) -> "Iterator[tuple]":
    while tb is not None:
        yield tb.tb_frame, tb.tb_lineno
        tb = tb.tb_next


def walk_stack(f: object) -> "Iterator[tuple]":
    f = sys._getframe() if f is None else f
    while f is not None:
        yield f, f.f_lineno
        f = f.f_back


def clear_frames(tb: object) -> None:
    """A traceback holds no variables."""


def extract_tb(tb: object, limit: int | None = None) -> StackSummary:
    places = [] if tb is None else tb._places
    places = places[limit:] if limit is not None and limit < 0 else places[:limit]
    return StackSummary(map(FrameSummary, places))


def extract_stack(f: object = None, limit: int | None = None) -> StackSummary:
    places = (_call_places() if f is None else f._places)[::-1]
    places = places[limit:] if limit is not None and limit < 0 else places[:limit]
    return StackSummary(map(FrameSummary, places[::-1]))


def format_list(extracted_list: list) -> list[str]:
    return StackSummary(extracted_list).format()


def format_tb(tb: object, limit: int | None = None) -> list[str]:
    return extract_tb(tb, limit).format()


def format_stack(f: object = None, limit: int | None = None) -> list[str]:
    return extract_stack(f, limit).format()


def format_exception_only(exc: object, /, value: object = None) -> list[str]:
    exception = exc if value is None else value
    return ["NoneType: None\n" if exception is None else _exception_line(exception)]


def format_exception(
    exc: object, /, value: object = None, tb: object = None, limit: int | None = None, chain: bool = True
) -> list[str]:
    exception = exc if value is None else value
    if exception is None:
        return format_exception_only(None)
    parts, seen, tb = [], [], exception.__traceback__ if value is None else tb
    while True:
        frames = format_tb(tb, limit)
        parts[:0] = ["Traceback (most recent call last):\n"] * bool(frames) + frames + format_exception_only(exception)
        seen.append(id(exception))
        joint, earlier = _CAUSE, exception.__cause__
        if earlier is None and not exception.__suppress_context__:
            joint, earlier = _CONTEXT, exception.__context__
        if not chain or earlier is None or id(earlier) in seen:
            return parts
        parts.insert(0, joint)
        exception, tb = earlier, earlier.__traceback__


class TracebackException:
    def __init__(
        self, exc_type: type, exc_value: BaseException, exc_traceback: object, *, limit: int | None = None, **_: object
    ) -> None:
        self.exc_type, self.stack = exc_type, extract_tb(exc_traceback, limit)
        self._exception, self._arguments = exc_value, (exc_type, exc_value, exc_traceback, limit)

    @classmethod
    def from_exception(cls, exc: BaseException, **options: object) -> "TracebackException":
        return cls(type(exc), exc, exc.__traceback__, **options)

    def format(self, *, chain: bool = True) -> "Iterator[str]":
        return iter(format_exception(*self._arguments, chain))

    def format_exception_only(self) -> "Iterator[str]":
        return iter(format_exception_only(self._exception))

    def print(self, *, file: object = None, chain: bool = True) -> None:
        _emit(self.format(chain=chain), file)

    def __str__(self) -> str:
        return str(self._exception)


def format_exc(limit: int | None = None, chain: bool = True) -> str:
    return "".join(format_exception(sys.exception(), limit=limit, chain=chain))


def _emit(parts: list[str], file: object) -> None:
    (sys.stderr if file is None else file).write("".join(parts))


def print_list(extracted_list: list, file: object = None) -> None:
    _emit(format_list(extracted_list), file)


def print_tb(tb: object, limit: int | None = None, file: object = None) -> None:
    _emit(format_tb(tb, limit), file)


def print_stack(f: object = None, limit: int | None = None, file: object = None) -> None:
    _emit(format_stack(f, limit), file)


def print_exception(
    exc: object,
    /,
    value: object = None,
    tb: object = None,
    limit: object = None,
    file: object = None,
    chain: bool = True,
) -> None:
    _emit(format_exception(exc, value, tb, limit, chain), file)


def print_exc(limit: int | None = None, file: object = None, chain: bool = True) -> None:
    _emit([format_exc(limit, chain)], file)
