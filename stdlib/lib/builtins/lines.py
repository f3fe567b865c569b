# What files and the standard streams share.

if TYPE_CHECKING:
    from _natives.builtins import _size_or_all
    from builtins.base import _print_to


class _LineSequence:
    """A subclass provides `closed`, `readline` and `write`."""

    def readlines(self, hint: object = -1) -> list:
        lines, size, hint = [], 0, _size_or_all(hint)
        for line in self:
            lines.append(line)
            size += len(line)
            if 0 < hint < size:
                break
        return lines

    def writelines(self, lines: object) -> None:
        self._check_open()
        for line in lines:
            self.write(line)

    def _check_open(self) -> None:
        if self.closed:
            raise ValueError("I/O operation on closed file.")

    def __iter__(self) -> object:
        self._check_open()
        return self

    def __next__(self) -> object:
        line = self.readline()
        if not len(line):
            raise StopIteration
        return line


class _Lines(_LineSequence):
    """A subclass provides `_take(size, stops_at_line)` for both ways of reading."""

    def read(self, size: object = -1) -> object:
        return self._take(size, False)

    def readline(self, size: object = -1) -> object:
        return self._take(size, True)


def _print_in_parts(file: object, values: tuple, separator: str, end: str, flush: bool) -> None:
    for index, value in enumerate(values):
        if index:
            file.write(separator)
        file.write(str(value))
    _print_to(file, end, flush)
