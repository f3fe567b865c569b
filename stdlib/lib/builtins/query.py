"""What compiled queries call."""

if TYPE_CHECKING:
    from _natives.builtins import _abort_run, _frozendict, _frozenlist, _is_immutable, _module, _ProcessId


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


def _unfrozen(value: object, thaws_sets: bool, done: "dict | None" = None) -> object:
    """A witness as pyDistAlgo 1.0 gives it. An object keeps its identity, by which a program tells messages apart."""
    kind = type(value)
    if kind is int or kind is str or kind is _ProcessId:
        return value
    if kind is frozenset:
        return set(value) if thaws_sets else value
    done = {} if done is None else done
    if kind is tuple:
        return tuple([_unfrozen(part, thaws_sets, done) for part in value])
    if id(value) in done:
        return done[id(value)]
    if kind is _frozenlist:
        copy = done[id(value)] = []
        copy += [_unfrozen(item, thaws_sets, done) for item in value]
        return copy
    if kind is _frozendict:
        copy = done[id(value)] = {}
        copy.update({key: _unfrozen(item, thaws_sets, done) for key, item in value.items()})
        return copy
    if kind.__new__ is object.__new__ and kind is not _module and not callable(value) and hasattr(value, "__dict__"):
        done[id(value)] = value
        for name, item in list(vars(value).items()):
            object.__setattr__(value, name, _unfrozen(item, thaws_sets, done))
    return value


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
