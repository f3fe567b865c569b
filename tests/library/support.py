"""What the tests of the library share."""


def attempt(*actions: object) -> None:
    """Prints the result of each action, or its exception."""
    for action in actions:
        try:
            print(repr(action()))
        except Exception as error:
            print(f"{type(error).__name__}: {error}")


class Buffer:
    """A file in memory."""

    def __init__(self, data: str | bytes = "") -> None:
        self.data = data

    def write(self, more: str | bytes) -> int:
        self.data += more
        return len(more)

    def read(self, size: int | None = None) -> str | bytes:
        taken = self.data[:size]
        self.data = self.data[len(taken) :]
        return taken

    def readline(self) -> str | bytes:
        return self.read(len(self.data.splitlines(True)[0]))
