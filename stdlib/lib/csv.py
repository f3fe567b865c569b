"""Comma-separated values."""

if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any, Self
    from _natives.builtins import _pure_operators

__all__ = (
    "Dialect", "DictReader", "DictWriter", "Error", "QUOTE_ALL", "QUOTE_MINIMAL", "QUOTE_NONE", "QUOTE_NONNUMERIC",
    "Sniffer", "excel", "excel_tab", "field_size_limit", "get_dialect", "list_dialects", "reader", "register_dialect",
    "unix_dialect", "unregister_dialect", "writer",
)  # fmt: skip

QUOTE_MINIMAL, QUOTE_ALL, QUOTE_NONNUMERIC, QUOTE_NONE = range(4)
_OPTIONS = (
    "delimiter", "quotechar", "escapechar", "doublequote", "skipinitialspace", "lineterminator", "quoting", "strict",
)  # fmt: skip
_FIELD_START, _UNQUOTED, _QUOTED, _AFTER_QUOTE, _LINE_END = range(5)


class Error(Exception):
    pass


class Dialect:
    delimiter = quotechar = escapechar = lineterminator = doublequote = skipinitialspace = quoting = None

    def __init__(self) -> None:
        try:
            _Settings(self, {})
        except TypeError as error:
            raise Error(str(error)) from None


def _check_mark(name: str, mark: Any) -> None:
    if mark is None and name != "delimiter":
        return
    if not isinstance(mark, str):
        kinds = "string" if name == "delimiter" else "string or None"
        raise TypeError(f'"{name}" must be {kinds}, not {type(mark).__name__}')
    if len(mark) != 1:
        raise TypeError(f'"{name}" must be a 1-character string')


def _setting(dialect: Any, name: str) -> Any:
    """A class that leaves a setting out gets that of `excel`."""
    if isinstance(dialect, type) and not any(name in vars(base) for base in dialect.__mro__ if base is not Dialect):
        return getattr(excel, name)
    return getattr(dialect, name, getattr(excel, name))


class _Settings:
    """A dialect with its options applied and checked, which cannot change."""

    def __init__(self, base: Any, options: dict) -> None:
        base = get_dialect(base) if isinstance(base, str) else base
        for name in options:
            if name not in _OPTIONS:
                raise TypeError(f"{name!r} is an invalid keyword argument for this function")
        values = {name: options.get(name, _setting(base, name)) for name in _OPTIONS}
        for name in _OPTIONS[:3]:
            _check_mark(name, values[name])
        if not isinstance(values["lineterminator"], str):
            raise TypeError('"lineterminator" must be a string')
        if not isinstance(values["quoting"], int) or values["quoting"] not in range(4):
            raise TypeError('bad "quoting" value')
        if values["quotechar"] is None:
            if options.get("quoting", QUOTE_NONE) != QUOTE_NONE:
                raise TypeError("quotechar must be set if quoting enabled")
            values["quoting"] = QUOTE_NONE
        for name, value in values.items():
            object.__setattr__(self, name, bool(value) if isinstance(getattr(excel, name), bool) else value)

    def __setattr__(self, name: str, value: Any = None) -> None:
        raise AttributeError(f"attribute '{name}' of a dialect is not writable")

    __delattr__ = __setattr__


class excel(Dialect):
    delimiter, quotechar, lineterminator, quoting = ",", '"', "\r\n", QUOTE_MINIMAL
    doublequote, skipinitialspace, strict = True, False, False


class excel_tab(excel):
    delimiter = "\t"


class unix_dialect(excel):
    lineterminator, quoting = "\n", QUOTE_ALL


_dialects = (("excel", excel), ("excel-tab", excel_tab), ("unix", unix_dialect))
_field_limit = 131072


def get_dialect(name: str) -> Dialect:
    if name not in list_dialects():
        raise Error("unknown dialect")
    dialect = dict(_dialects)[name]
    return dialect if isinstance(dialect, _Settings) else _Settings(dialect, {})


def list_dialects() -> list:
    return list(dict(_dialects))


def register_dialect(name: str, dialect: Any = excel, **options: Any) -> None:
    global _dialects
    if not isinstance(name, str):
        raise TypeError("dialect name must be a string")
    _dialects += ((name, _Settings(dialect, options)),)


def unregister_dialect(name: str) -> None:
    global _dialects
    get_dialect(name)
    _dialects = tuple([entry for entry in _dialects if entry[0] != name])


def field_size_limit(new_limit: int = ...) -> int:
    global _field_limit
    if new_limit is not ... and not isinstance(new_limit, int):
        raise TypeError("limit must be an integer")
    old_limit, _field_limit = _field_limit, _field_limit if new_limit is ... else new_limit
    return old_limit


@_pure_operators
class reader:
    def __init__(self, lines: Iterable, /, dialect: Any = excel, **options: Any) -> None:
        self._lines, self.dialect, self.line_num = iter(lines), _Settings(dialect, options), 0
        self._quote = None if self.dialect.quoting == QUOTE_NONE else self.dialect.quotechar

    def __iter__(self) -> Self:
        return self

    def _next_line(self) -> str | None:
        for line in self._lines:
            if not isinstance(line, str):
                kind = type(line).__name__
                raise Error(f"iterator should return strings, not {kind} (the file should be opened in text mode)")
            self.line_num += 1
            return line
        return None

    def __next__(self) -> list:
        line, dialect = self._next_line(), self.dialect
        if line is None:
            raise StopIteration
        text = line.rstrip("\r\n")
        if not text:
            return []
        is_plain = not dialect.skipinitialspace and dialect.quoting != QUOTE_NONNUMERIC and len(text) <= _field_limit
        for mark in (self._quote, dialect.escapechar, "\r", "\n"):
            is_plain = is_plain and (mark is None or mark not in text)
        return text.split(dialect.delimiter) if is_plain else self._parse(line)

    def _finish(self, characters: list, was_quoted: bool) -> str | float:
        if len(characters) > _field_limit:
            raise Error(f"field larger than field limit ({_field_limit})")
        text = "".join(characters)
        return float(text) if self.dialect.quoting == QUOTE_NONNUMERIC and text and not was_quoted else text

    def _parse(self, line: str | None) -> list:
        dialect, row, field = self.dialect, [], []
        state, was_quoted, escaped = _FIELD_START, False, False
        while line is not None:
            for character in line:
                if escaped:
                    field.append(character)
                    escaped = False
                elif state == _LINE_END:
                    if character not in "\r\n":
                        raise Error(
                            "new-line character seen in unquoted field - do you need to open the file with newline=''?"
                        )
                elif character == dialect.escapechar and state != _AFTER_QUOTE:
                    state, escaped = _QUOTED if state == _QUOTED else _UNQUOTED, True
                elif character == self._quote and state == _QUOTED:
                    state = _AFTER_QUOTE if dialect.doublequote else _UNQUOTED
                elif state == _QUOTED:
                    field.append(character)
                elif character == self._quote and state != _UNQUOTED:
                    field += character if state == _AFTER_QUOTE else ""
                    state, was_quoted = _QUOTED, True
                elif character == " " and state == _FIELD_START and dialect.skipinitialspace:
                    continue
                elif character == dialect.delimiter:
                    row.append(self._finish(field, was_quoted))
                    field, state, was_quoted = [], _FIELD_START, False
                elif character in "\r\n":
                    state = _LINE_END
                elif state == _AFTER_QUOTE and dialect.strict:
                    raise Error(f"'{dialect.delimiter}' expected after '{dialect.quotechar}'")
                else:
                    field.append(character)
                    state = _UNQUOTED
            # A line end that is quoted or escaped belongs to the field.
            if escaped:
                field.append("\n")
                escaped = False
            elif state != _QUOTED and (state == _LINE_END or not line.endswith(("\r", "\n"))):
                break
            line = self._next_line()
        if line is None and dialect.strict:
            raise Error("unexpected end of data")
        return [*row, self._finish(field, was_quoted)]


class writer:
    def __init__(self, file: Any, /, dialect: Any = excel, **options: Any) -> None:
        if not hasattr(file, "write"):
            raise TypeError('argument 1 must have a "write" method')
        self._file, self.dialect = file, _Settings(dialect, options)
        marks = (self.dialect.escapechar, self.dialect.quotechar, self.dialect.delimiter, *self.dialect.lineterminator)
        self._special = tuple({mark: None for mark in (*marks, "\r", "\n") if mark is not None})

    def _field(self, value: Any) -> str:
        dialect, text = self.dialect, "" if value is None else value if isinstance(value, str) else str(value)
        is_number = hasattr(type(value), "__float__") or isinstance(value, (int, float))
        quoted = dialect.quoting == QUOTE_ALL or dialect.quoting == QUOTE_NONNUMERIC and not is_number
        for mark in self._special:
            if mark not in text:
                continue
            is_quote = mark == dialect.quotechar
            if dialect.quoting == QUOTE_NONE or mark == dialect.escapechar or is_quote and not dialect.doublequote:
                if dialect.escapechar is None:
                    raise Error("need to escape, but no escapechar set")
                text = text.replace(mark, dialect.escapechar + mark)
            else:
                text, quoted = text.replace(mark, mark * 2) if is_quote else text, True
        return dialect.quotechar + text + dialect.quotechar if quoted else text

    def writerow(self, row: Iterable) -> Any:
        try:
            values = iter(row)
        except TypeError:
            raise Error(f"iterable expected, not {type(row).__name__}") from None
        fields = [self._field(value) for value in values]
        if fields == [""]:
            if self.dialect.quoting == QUOTE_NONE:
                raise Error("single empty field record must be quoted")
            fields = [self.dialect.quotechar * 2]
        return self._file.write(self.dialect.delimiter.join(fields) + self.dialect.lineterminator)

    def writerows(self, rows: Iterable) -> None:
        for row in rows:
            self.writerow(row)


def _shape(text: str) -> type | int:
    """`complex` for a number, and otherwise the length."""
    try:
        return type(complex(text))
    except ValueError:
        return len(text)


class Sniffer:
    def __init__(self) -> None:
        self.preferred = [",", "\t", ";", " ", ":"]

    def sniff(self, sample: str, delimiters: str | None = None) -> type:
        """Takes the most preferred delimiter that splits nearly all lines into the same number of fields."""
        lines = [line for line in sample.splitlines(True) if line.strip()]
        marks = [mark for mark in (*self.preferred, "|", *sorted(set(sample))) if not mark.isalnum()]
        # Spaces may only pad the real delimiter.
        padded = [mark for mark in marks if mark != " " and sample.count(mark + " ") > 0.8 * sample.count(mark)]
        for mark in sorted(marks, key=lambda mark: mark == " " and bool(padded)):
            if mark in "\r\n\"'" or delimiters is not None and mark not in delimiters:
                continue
            beside = {it: sample.count(mark + it) + sample.count(it + mark) for it in "\"'"}
            quote = max(beside, key=beside.get)
            skips = sample.count(mark) == sample.count(mark + " ") and mark != " "
            options = {"delimiter": mark, "quotechar": quote, "skipinitialspace": skips}
            widths = [len(row) for row in reader(lines, **options)]
            # The sample may have been cut in its last line.
            if (
                widths
                and widths[0] > 1
                and widths.count(widths[0]) >= max(min(2, len(widths)), 0.9 * (len(widths) - 1))
            ):
                return type("dialect", (excel,), options)
        raise Error("Could not determine delimiter")

    def has_header(self, sample: str) -> bool:
        """Each column whose values look alike votes on whether the first row is different."""
        first, *rest = reader(sample.splitlines(True), self.sniff(sample))
        rows, votes = [row for row in rest[:21] if len(row) == len(first)], 0
        for column, title in enumerate(first):
            shapes = {_shape(row[column]) for row in rows}
            if len(shapes) == 1:
                votes += -1 if shapes & {_shape(title), len(title)} else 1
        return votes > 0


@_pure_operators
class DictReader:
    def __init__(
        self,
        f: Iterable,
        fieldnames: Iterable | None = None,
        restkey: Any = None,
        restval: Any = None,
        dialect: Any = "excel",
        **options: Any,
    ) -> None:
        self.reader, self.restkey, self.restval = reader(f, dialect, **options), restkey, restval
        self.dialect = dialect
        self._fieldnames = None if fieldnames is None else list(fieldnames)

    @property
    def fieldnames(self) -> list | None:
        if self._fieldnames is None:
            self._fieldnames = next(self.reader, None)
        return self._fieldnames

    @fieldnames.setter
    def fieldnames(self, names: list) -> None:
        self._fieldnames = names

    @property
    def line_num(self) -> int:
        return self.reader.line_num

    def __iter__(self) -> Self:
        return self

    def __next__(self) -> dict:
        names, row = self.fieldnames, []
        while not row:
            row = next(self.reader)
        record = dict(zip(names, row + [self.restval] * (len(names) - len(row))))
        if len(row) > len(names):
            record[self.restkey] = row[len(names) :]
        return record


class DictWriter:
    def __init__(
        self,
        f: Any,
        fieldnames: Iterable,
        restval: Any = "",
        extrasaction: str = "raise",
        dialect: Any = excel,
        **options: Any,
    ) -> None:
        if extrasaction.lower() not in ("raise", "ignore"):
            raise ValueError(f"extrasaction ({extrasaction}) must be 'raise' or 'ignore'")
        self.fieldnames, self.restval, self.extrasaction = fieldnames, restval, extrasaction.lower()
        self.writer = writer(f, dialect, **options)

    def writeheader(self) -> Any:
        return self.writerow(dict(zip(self.fieldnames, self.fieldnames)))

    def writerow(self, rowdict: dict) -> Any:
        extras = [repr(name) for name in rowdict.keys() if self.extrasaction == "raise" and name not in self.fieldnames]
        if extras:
            raise ValueError("dict contains fields not in fieldnames: " + ", ".join(extras))
        return self.writer.writerow([rowdict.get(name, self.restval) for name in self.fieldnames])

    def writerows(self, rowdicts: Iterable) -> None:
        for rowdict in rowdicts:
            self.writerow(rowdict)
