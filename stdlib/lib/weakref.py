"""References that are weak in name only: davm keeps their objects alive, and never calls a callback."""


class ref:
    def __init__(self, ob: object, callback: Callable | None = None, /) -> None:
        self._target, self.__callback__ = ob, callback

    def __call__(self) -> object:
        return self._target

    def __eq__(self, other: object) -> bool:
        return self._target == other._target if isinstance(other, ref) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._target)


ReferenceType = WeakMethod = ref


def proxy(ob: object, callback: Callable | None = None, /) -> object:
    return ob


class WeakValueDictionary(dict):
    pass


class WeakKeyDictionary(dict):
    pass


class WeakSet(set):
    pass
