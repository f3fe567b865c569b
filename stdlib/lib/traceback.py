"""Printing exceptions and stacks. The frames of davm's library are left out, and lines have no carets."""

import sys

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator
    from _natives.builtins import _pure_operators, _source_line, _syntax_error_lines

__all__ = (
    "FrameSummary", "StackSummary", "TracebackException", "clear_frames", "extract_stack", "extract_tb", "format_exc",
    "format_exception", "format_exception_only", "format_list", "format_stack", "format_tb", "print_exc",
    "print_exception", "print_last", "print_stack", "print_tb", "walk_stack", "walk_tb",
)  # fmt: skip

_CAUSE = "\nThe above exception was the direct cause of the following exception:\n\n"
_CONTEXT = "\nDuring handling of the above exception, another exception occurred:\n\n"
_SYNTAX_DETAILS = ("filename", "lineno", "end_lineno", "text", "offset", "end_offset", "msg")
# Generated from bytecode/src/library/numbers.rs.
_MAX_REPEATS = 3
# End of the generated block.


class _Implicit(metaclass=type("_Default", (type,), {"__repr__": lambda cls: "<implicit>"})):
    """Stands for an argument that follows from the exception."""


class FrameSummary(tuple):
    filename, lineno, name, line = [property(lambda self, at=at: self[at]) for at in range(4)]
    locals = end_lineno = colno = end_colno = None

    def __new__(
        cls, filename: str, lineno: int, name: str, *, locals: dict | None = None, line: str | None = None, **_: object
    ) -> "FrameSummary":
        if line is None and lineno is not None:
            line = _source_line(filename, lineno)
        summary = tuple.__new__(cls, (filename, lineno, name, line and line.strip()))
        if locals:
            summary.locals = {key: repr(value) for key, value in locals.items()}
        return summary

    def __getnewargs_ex__(self) -> tuple:
        return self[:3], {"line": self.line}

    def __repr__(self) -> str:
        return f"<FrameSummary file {self.filename}, line {self.lineno} in {self.name}>"


class StackSummary(list):
    @classmethod
    def from_list(cls, a_list: list) -> "StackSummary":
        return cls([it if isinstance(it, FrameSummary) else FrameSummary(*it[:3], line=it[3]) for it in a_list])

    @classmethod
    def extract(
        cls, frame_gen: "Iterable", *, limit: int | None = None, lookup_lines: bool = True, capture_locals: bool = False
    ) -> "StackSummary":
        if limit is None and getattr(sys, "tracebacklimit", None) is not None:
            limit = max(sys.tracebacklimit, 0)
        steps = list(frame_gen)
        return cls(
            FrameSummary(it.f_code.co_filename, line, it.f_code.co_name, locals=it.f_locals if capture_locals else None)
            for it, line in (steps[limit:] if limit and limit < 0 else steps[:limit])
        )

    def format_frame_summary(self, frame_summary: FrameSummary) -> str | None:
        path, line, name, text = frame_summary
        details = [text] * bool(text) + [f"{key} = {it}" for key, it in sorted((frame_summary.locals or {}).items())]
        return f'  File "{path}", line {line}, in {name}\n' + "".join([f"    {it}\n" for it in details])

    def format(self) -> list[str]:
        runs = []
        for summary in self:
            if (text := self.format_frame_summary(summary)) is not None:
                if not runs or runs[-1][0] != summary[:3]:
                    runs.append((summary[:3], []))
                runs[-1][1].append(text)
        entries = []
        for _, texts in runs:
            entries += texts[:_MAX_REPEATS]
            if (more := len(texts) - _MAX_REPEATS) > 0:
                entries.append(f"  [Previous line repeated {more} more time{'s' * (more > 1)}]\n")
        return entries


def _safely(convert: "Callable", value: object, what: str) -> str:
    try:
        return convert(value)
    except Exception:
        return f"<{what} {convert.__name__}() failed>"


def _prefixed(prefix: str, text: str) -> str:
    return "".join([prefix + line for line in text.splitlines(True)])


@_pure_operators
class TracebackException:
    """What is shown of an exception and of those linked to it, without a reference to any of them."""

    def __init__(
        self,
        exc_type: type,
        exc_value: BaseException,
        exc_traceback: object,
        *,
        compact: bool = False,
        max_group_width: int = 15,
        max_group_depth: int = 10,
        **options: object,
    ) -> None:
        seen, pending = {id(exc_value)}, [(self, exc_type, exc_value, exc_traceback)]

        def later(error: BaseException) -> TracebackException:
            seen.add(id(error))
            pending.append((object.__new__(TracebackException), type(error), error, error.__traceback__))
            return pending[-1][0]

        def link(error: BaseException | None) -> TracebackException | None:
            return None if error is None or id(error) in seen else later(error)

        # A chain can be longer than the recursion limit.
        while pending:
            record, kind, error, traceback = pending.pop()
            record.exc_type, record.stack = kind, StackSummary.extract(walk_tb(traceback), **options)
            record.max_group_width, record.max_group_depth = max_group_width, max_group_depth
            record._text, record.__notes__ = _safely(str, error, "exception"), getattr(error, "__notes__", None)
            for name in _SYNTAX_DETAILS if isinstance(error, SyntaxError) else ():
                setattr(record, name, getattr(error, name))
            record.__suppress_context__ = error is not None and error.__suppress_context__
            record.__cause__ = None if error is None else link(error.__cause__)
            is_hidden = compact and (record.__cause__ is not None or record.__suppress_context__)
            record.__context__ = None if error is None or is_hidden else link(error.__context__)
            is_group = any([base.__name__ == "BaseExceptionGroup" for base in type(error).__mro__])
            record.exceptions = [later(member) for member in error.exceptions] if is_group else None

    @classmethod
    def from_exception(cls, exc: BaseException, **options: object) -> "TracebackException":
        return cls(type(exc), exc, exc.__traceback__, **options)

    def __eq__(self, other: object) -> bool:
        return vars(self) == vars(other) if isinstance(other, TracebackException) else NotImplemented

    def __str__(self) -> str:
        return self._text

    def format_exception_only(self) -> "Iterator[str]":
        kind, text, notes = self.exc_type, self._text, self.__notes__
        title = "None" if kind is None else kind.__qualname__
        if kind is not None and kind.__module__ not in ("__main__", "builtins"):
            title = f"{kind.__module__ if isinstance(kind.__module__, str) else '<unknown>'}.{title}"
        if hasattr(self, "msg"):
            yield from _syntax_error_lines(self).splitlines(True)
            is_bare_file = self.lineno is None and self.filename is not None
            text = f"{self.msg or '<no detail available>'}" + f" ({self.filename})" * is_bare_file
        yield f"{title}: {text}\n" if text else f"{title}\n"
        if isinstance(notes, (list, tuple, str)):
            for note in notes:
                yield from [line + "\n" for line in _safely(str, note, "note").split("\n")]
        elif notes is not None:
            yield _safely(repr, notes, "__notes__")

    def _history(self, chain: bool) -> list[tuple]:
        """This exception and those that led to it, oldest first, each with the words that follow it."""
        history = [(self, None)]
        while chain:
            latest = history[-1][0]
            if latest.__cause__ is not None:
                history.append((latest.__cause__, _CAUSE))
            elif latest.__context__ is not None and not latest.__suppress_context__:
                history.append((latest.__context__, _CONTEXT))
            else:
                break
        return history[::-1]

    def _parts(self, chain: bool, depth: int) -> "Iterator[str]":
        """`depth` counts the groups that this is in."""
        for record, joint in self._history(chain):
            if record.exceptions is not None and depth > self.max_group_depth - 1:
                yield f"{'  ' * (depth + 1)}| ... (max_group_depth is {self.max_group_depth})\n"
                continue
            margin = "  " * (depth + 1) + "| " if depth or record.exceptions is not None else ""
            if record.stack and record.exceptions is None:
                yield margin + "Traceback (most recent call last):\n"
            elif record.stack:
                yield f"{margin if depth else '  + '}Exception Group Traceback (most recent call last):\n"
            yield from [_prefixed(margin, part) for part in (*record.stack.format(), *record.format_exception_only())]
            if record.exceptions is not None:
                yield from record._member_parts(chain, depth + 1)
            if joint:
                yield _prefixed(margin if depth else "", joint)

    def _member_parts(self, chain: bool, depth: int) -> "Iterator[str]":
        indent, shown = "  " * depth, self.exceptions[: self.max_group_width]
        more, end = len(self.exceptions) - len(shown), "+" + "-" * 36 + "\n"
        for index, title in enumerate([*range(1, len(shown) + 1), *["..."] * bool(more)]):
            yield f"{indent}{'  ' if index else '+-'}+---------------- {title} ----------------\n"
            if title == "...":
                parts = [f"{indent}  | and {more} more exception{'s' * (more > 1)}\n"]
            else:
                parts = list(shown[index]._parts(chain, depth))
            yield from parts
        # A group that is the last member has closed this one too.
        if parts[-1].lstrip() != end:
            yield f"{indent}  {end}"

    def format(self, *, chain: bool = True) -> "Iterator[str]":
        return self._parts(chain, 0)

    def print(self, *, file: object = None, chain: bool = True) -> None:
        _emit(self.format(chain=chain), file)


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
    return StackSummary.extract(walk_tb(tb), limit=limit)


def extract_stack(f: object = None, limit: int | None = None) -> StackSummary:
    return StackSummary(StackSummary.extract(walk_stack(f), limit=limit)[::-1])


def format_list(extracted_list: list) -> list[str]:
    return StackSummary.from_list(extracted_list).format()


def format_tb(tb: object, limit: int | None = None) -> list[str]:
    return extract_tb(tb, limit).format()


def format_stack(f: object = None, limit: int | None = None) -> list[str]:
    return extract_stack(f, limit).format()


def _record(exc: object, value: object, tb: object, limit: int | None) -> TracebackException:
    if (value is _Implicit) != (tb is _Implicit):
        raise ValueError("Both or neither of value and tb must be given")
    if value is _Implicit:
        if exc is not None and not isinstance(exc, BaseException):
            raise TypeError(f"Exception expected for value, {type(exc).__name__} found")
        value, tb = exc, None if exc is None else exc.__traceback__
    return TracebackException(type(value), value, tb, limit=limit, compact=True)


def format_exception_only(exc: object, /, value: object = _Implicit) -> list[str]:
    return list(_record(None, exc if value is _Implicit else value, None, None).format_exception_only())


def format_exception(
    exc: object, /, value: object = _Implicit, tb: object = _Implicit, limit: int | None = None, chain: bool = True
) -> list[str]:
    return list(_record(exc, value, tb, limit).format(chain=chain))


def format_exc(limit: int | None = None, chain: bool = True) -> str:
    return "".join(format_exception(sys.exception(), limit=limit, chain=chain))


def _emit(parts: "Iterable[str]", file: object) -> None:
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
    value: object = _Implicit,
    tb: object = _Implicit,
    limit: object = None,
    file: object = None,
    chain: bool = True,
) -> None:
    _emit(format_exception(exc, value, tb, limit, chain), file)


def print_exc(limit: int | None = None, file: object = None, chain: bool = True) -> None:
    _emit([format_exc(limit, chain)], file)


def print_last(limit: int | None = None, file: object = None, chain: bool = True) -> None:
    if not hasattr(sys, "last_type"):
        raise ValueError("no last exception")
    print_exception(sys.last_type, sys.last_value, sys.last_traceback, limit, file, chain)
