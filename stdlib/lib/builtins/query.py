"""What compiled queries call."""


def _product(factors: list) -> object:
    if not factors:
        raise TypeError("prodof() of nothing")
    product = factors[0]
    for factor in factors[1:]:
        product = product * factor
    return product


def _min_or(items: object, default: object) -> object:
    return min(items, default=default)


def _max_or(items: object, default: object) -> object:
    return max(items, default=default)


def _same_outcome(planned: object, scanned: object) -> bool:
    """Stricter than `==`: 2 is not 2.0, and the order of a set counts. NaN is the same as NaN."""
    if type(planned) is not type(scanned):
        return False
    if isinstance(planned, dict):
        return _same_outcome(list(planned.items()), list(scanned.items()))
    if isinstance(planned, (tuple, list, set, frozenset)):
        return len(planned) == len(scanned) and all(map(_same_outcome, planned, scanned))
    if isinstance(planned, (float, BaseException)):
        return repr(planned) == repr(scanned)
    return planned is scanned or planned == scanned


def _check_query(place: str, planned: object, scanned: object) -> None:
    """Each outcome is an exception, or a tuple of the value and the witnesses."""
    if not _same_outcome(planned, scanned):
        _abort_run(f"--incremental check: {place}\n  incrementally: {planned!r}\n  by scanning:   {scanned!r}")
    if isinstance(planned, BaseException):
        raise planned


def _by_identity(value: object) -> object:
    """What `=x` compares with in the paper's notation, where a mutable object matches only itself."""
    return value if _is_immutable(value) else _mutable_by_identity(value)


def _mutable_by_identity(value: object) -> object:
    if type(value) is tuple:
        return tuple([_by_identity(part) for part in value])
    return _Identical(value) if type(value).__hash__ is None else value


class _Identical:
    def __init__(self, original: object) -> None:
        self.original = original

    def __eq__(self, other: object) -> bool:
        return other is self.original

    def __hash__(self) -> int:
        return 0
