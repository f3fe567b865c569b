# What `logical_clock()` gives under a vector clock.

if TYPE_CHECKING:
    from _natives.builtins import _frozendict, _ProcessId as ProcessId


class _VectorClock(_frozendict):
    """How many events of each process have happened before. One is below another if it happened before it."""

    def __getitem__(self, process: "ProcessId") -> int:
        return self.get(process, 0)

    def __le__(self: dict, other: object) -> bool:
        if not isinstance(other, dict):
            return NotImplemented
        for process, events in self.items():
            if events > other.get(process, 0):
                return False
        return True

    def __lt__(self, other: object) -> bool:
        return self != other and self.__le__(other)

    def __ge__(self, other: object) -> bool:
        return _VectorClock.__le__(other, self) if isinstance(other, dict) else NotImplemented

    def __gt__(self, other: object) -> bool:
        return self != other and self.__ge__(other)

    def __repr__(self) -> str:
        return f"VectorClock({dict(self.items())!r})"
