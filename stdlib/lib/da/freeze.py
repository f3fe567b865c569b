"""The immutable containers that messages have in a history."""

if TYPE_CHECKING:
    from _natives.builtins import _freeze, _frozendict, _frozenlist

__all__ = ["frozendict", "frozenlist", "deepfreeze"]

frozendict, frozenlist = _frozendict, _frozenlist


def deepfreeze(x: object, memo: "dict | None" = None) -> object:
    """A copy of `x` as a history would keep it, or what its own `__deepfreeze__` gives."""
    if hasattr(type(x), "__deepfreeze__"):
        return x.__deepfreeze__({} if memo is None else memo)
    return _freeze(x)
