"""The type of process ids, under pyDistAlgo's name for it."""

ProcessId = _ProcessId
