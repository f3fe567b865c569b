"""The collector's switches. davm decides when to collect, so they are only remembered."""

_is_enabled = True


def enable() -> None:
    global _is_enabled
    _is_enabled = True


def disable() -> None:
    global _is_enabled
    _is_enabled = False


def isenabled() -> bool:
    return _is_enabled


def collect(generation: int = 2) -> int:
    return 0
