# What `list[int]` and `int | None` make.


def _spell_hint(hint: object) -> str:
    if isinstance(hint, type) and repr(hint).startswith("<class"):
        return repr(hint)[len("<class '") : -2]
    return "..." if hint is ... else repr(hint)


def _union(left: object, right: object) -> object:
    members = []
    for hint in (left, right):
        if hint is not None and not isinstance(hint, (type, _GenericAlias, _UnionType)):
            return NotImplemented
        for member in hint.__args__ if type(hint) is _UnionType else (_NoneType if hint is None else hint,):
            if member not in members:
                members.append(member)
    return _UnionType(tuple(members)) if len(members) > 1 else members[0]


class _Combinable:
    __or__ = _union

    def __ror__(self, other: object) -> object:
        return _union(other, self)

    def __instancecheck__(self, instance: object) -> bool:
        return self.__subclasscheck__(type(instance))


class _UnionType(_Combinable):
    def __init__(self, members: tuple) -> None:
        self.__args__ = members

    def __subclasscheck__(self, cls: type) -> bool:
        return issubclass(cls, self.__args__)

    def __eq__(self, other: object) -> bool:
        return type(other) is _UnionType and set(self.__args__) == set(other.__args__)

    def __hash__(self) -> int:
        return hash(frozenset(self.__args__))

    def __repr__(self) -> str:
        return " | ".join(["None" if member is _NoneType else _spell_hint(member) for member in self.__args__])


class _GenericAlias(_Combinable):
    def __init__(self, origin: type, args: object) -> None:
        self.__origin__, self.__args__ = origin, args if type(args) is tuple else (args,)

    def __call__(self, /, *args: object, **keywords: object) -> object:
        return self.__origin__(*args, **keywords)

    def __getattr__(self, name: str) -> object:
        if name.startswith("__") and name not in ("__name__", "__qualname__"):
            raise AttributeError(name)
        return getattr(self.__origin__, name)

    def __getitem__(self, args: object) -> object:
        return _GenericAlias(self.__origin__, args)

    def __mro_entries__(self, bases: tuple) -> tuple:
        return (self.__origin__,)

    def __subclasscheck__(self, cls: type) -> bool:
        raise TypeError("isinstance() argument 2 cannot be a parameterized generic")

    def __eq__(self, other: object) -> bool:
        return type(other) is _GenericAlias and (self.__origin__, self.__args__) == (other.__origin__, other.__args__)

    def __hash__(self) -> int:
        return hash(self.__origin__)

    def __repr__(self) -> str:
        return f"{_spell_hint(self.__origin__)}[{', '.join([_spell_hint(arg) for arg in self.__args__]) or '()'}]"


def _annotate(function: _function, annotations: dict) -> _function:
    function.__annotations__ = annotations
    return function
