# What files and the standard streams share.


class _Lines:
    """A subclass provides `write(data)` and `_take(size, stops_at_line)`."""

    def read(self, size: object = -1) -> object:
        return self._take(size, False)

    def readline(self, size: object = -1) -> object:
        return self._take(size, True)

    def readlines(self, hint: object = -1) -> list:
        lines, size = [], 0
        while not 0 < (hint or 0) < size and (line := self._take(-1, True)):
            lines.append(line)
            size += len(line)
        return lines

    def writelines(self, lines: object) -> None:
        for line in lines:
            self.write(line)

    def __iter__(self) -> object:
        return self

    def __next__(self) -> object:
        line = self._take(-1, True)
        if not line:
            raise StopIteration
        return line
