"""The type of process ids, under pyDistAlgo's name for it."""

if TYPE_CHECKING:
    from _natives.builtins import _ProcessId

ProcessId = _ProcessId
