"""Shallow and deep copies. A copy of a frozen list or dict from a history is an ordinary one."""

from copyreg import _reduce, _restore

if TYPE_CHECKING:
    from typing import Any
    from _natives.builtins import _frozendict, _frozenlist, _method
    from _natives.copy import _is_atom
    from builtins.introspection import _Code

__all__ = ("Error", "copy", "deepcopy")


class Error(Exception):
    pass


error = Error


def _rebuild(original: Any, memo: dict | None) -> Any:
    if type(original) is _Code:
        return original
    recipe = _reduce(original)
    if isinstance(recipe, str):
        return original
    if not 2 <= len(recipe) <= 5:
        raise TypeError(f"a copy needs 2 to 5 items from __reduce__, not {len(recipe)}")
    function, args, state, items, pairs = (*recipe, None, None, None)[:5]

    def part(value: Any) -> Any:
        return value if memo is None else deepcopy(value, memo)

    twin = function(*[part(arg) for arg in args])
    if memo is not None:
        memo[id(original)] = twin
    if state is not None:
        _restore(twin, part(state))
    for item in items or ():
        twin.append(part(item))
    for key, value in pairs or ():
        twin[key if memo is None else _copy_key(key, memo)] = part(value)
    return twin


def copy(x: Any) -> Any:
    cls = type(x)
    if _is_atom(x) or cls is tuple or cls is frozenset or cls is slice:
        return x
    if cls is list or cls is dict or cls is set or cls is _frozenlist or cls is _frozendict:
        return x.copy()
    if cls is bytearray:
        return bytearray(x)
    return x.__copy__() if hasattr(cls, "__copy__") else _rebuild(x, None)


def _copy_key(key: Any, memo: dict) -> Any:
    """Keys and elements must stay hashable, so what is frozen in them stays so."""
    cls = type(key)
    if (cls is tuple or isinstance(key, tuple) and hasattr(cls, "_fields")) and not _is_atom(key):
        parts = [_copy_key(part, memo) for part in key]
        return tuple(parts) if cls is tuple else cls._make(parts)
    return key if cls is _frozenlist or cls is _frozendict else deepcopy(key, memo)


def deepcopy(x: Any, memo: dict | None = None) -> Any:
    if _is_atom(x):
        return x
    if memo is None:
        memo = {}
    identity, cls = id(x), type(x)
    if identity in memo:
        return memo[identity]
    if cls is list or cls is _frozenlist:
        twin = memo[identity] = []
        for item in x:
            twin.append(deepcopy(item, memo))
    elif cls is dict or cls is _frozendict:
        twin = memo[identity] = {}
        for key, value in x.items():
            twin[_copy_key(key, memo)] = deepcopy(value, memo)
    elif cls is tuple:
        items = [deepcopy(item, memo) for item in x]
        twin = memo.get(identity) or (x if all([new is old for new, old in zip(items, x)]) else tuple(items))
    elif cls is set or cls is frozenset:
        twin = cls([_copy_key(element, memo) for element in x])
    elif cls is bytearray:
        twin = bytearray(x)
    elif cls is _method:
        twin = _method(x.__func__, deepcopy(x.__self__, memo))
    else:
        twin = x.__deepcopy__(memo) if hasattr(cls, "__deepcopy__") else _rebuild(x, memo)
    if twin is not x:
        memo[identity] = twin
    return twin
