"""The collector's switches. davm decides when to collect, so they are only remembered."""

DEBUG_STATS, DEBUG_COLLECTABLE, DEBUG_UNCOLLECTABLE, DEBUG_SAVEALL, DEBUG_LEAK = 1, 2, 4, 32, 38
garbage = ()
_is_enabled, _thresholds, _debug_flags = True, (700, 10, 10), 0


def enable() -> None:
    global _is_enabled
    _is_enabled = True


def disable() -> None:
    global _is_enabled
    _is_enabled = False


def isenabled() -> bool:
    return _is_enabled


def collect(generation: int = 2) -> int:
    if not 0 <= generation <= 2:
        raise ValueError("invalid generation")
    return 0


def get_threshold() -> tuple:
    return _thresholds


def set_threshold(first: int, /, *later: int) -> None:
    global _thresholds
    _thresholds = (first, *later, *_thresholds[1 + len(later) :])[:3]  # type: ignore[assignment]


def get_debug() -> int:
    return _debug_flags


def set_debug(flags: int, /) -> None:
    global _debug_flags
    _debug_flags = flags
