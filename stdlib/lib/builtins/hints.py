# What `list[int]` and `int | None` make.

if TYPE_CHECKING:
    from _natives.builtins import _find_module, _function, _generator, _NoneType, _sealed
    from builtins.imports import _import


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


def _substitution() -> object:
    """The part of `typing` that knows of type variables. Without that module, there are none."""
    return _find_module("typing._substitution") and _import("typing._substitution")


class _Combinable:
    __or__ = _union
    __args__ = property(lambda self: self._args)

    def __ror__(self, other: object) -> object:
        return _union(other, self)

    @property
    def __parameters__(self) -> tuple:
        return _substitution().parameters_of(self.__args__) if _substitution() else ()

    def __getitem__(self, args: object) -> object:
        if not self.__parameters__:
            raise TypeError(f"{self!r} is not a generic class")
        return self._with_args(_substitution().substitute(self, args if isinstance(args, tuple) else (args,)))


@_sealed
class _UnionType(_Combinable):
    __module__, __qualname__, __iter__ = "types", "UnionType", None

    def __init__(self, members: tuple) -> None:
        self._args = members

    def _with_args(self, args: tuple) -> object:
        union = args[0]
        for member in args[1:]:
            union = union | member
        return union

    def __instancecheck__(self, instance: object) -> bool:
        return isinstance(instance, self.__args__)

    def __subclasscheck__(self, cls: type) -> bool:
        return issubclass(cls, self.__args__)

    def __eq__(self, other: object) -> bool:
        return set(self.__args__) == set(other.__args__) if type(other) is _UnionType else NotImplemented

    def __hash__(self) -> int:
        return hash(frozenset(self.__args__))

    def __repr__(self) -> str:
        return " | ".join(["None" if member is _NoneType else _spell_hint(member) for member in self.__args__])


@_sealed
class _GenericAlias(_Combinable):
    __module__, __qualname__, __unpacked__ = "types", "GenericAlias", False
    __origin__ = property(lambda self: self._origin)

    def __new__(cls, origin: type, args: object, /) -> object:
        alias = object.__new__(cls)
        alias._origin, alias._args = origin, args if isinstance(args, tuple) else (args,)
        return alias

    def _with_args(self, args: tuple) -> object:
        alias = _GenericAlias.__new__(type(self), self.__origin__, args)
        alias.__unpacked__ = self.__unpacked__
        return alias

    def __call__(self, /, *args: object, **keywords: object) -> object:
        made = self.__origin__(*args, **keywords)
        if type(made).__module__ not in ("builtins", "collections"):
            try:
                made.__orig_class__ = self
            except AttributeError:
                pass
        return made

    def __getattr__(self, name: str) -> object:
        if name.startswith("__") and name not in ("__name__", "__qualname__"):
            raise AttributeError(name)
        return getattr(self.__origin__, name)

    def __dir__(self) -> list:
        return list({*dir(self.__origin__), "__origin__", "__args__", "__parameters__", "__unpacked__"})

    def __iter__(self) -> _generator:
        starred = self._with_args(self.__args__)
        starred.__unpacked__ = True
        yield starred

    @property
    def __typing_unpacked_tuple_args__(self) -> tuple | None:
        return self.__args__ if self.__unpacked__ and self.__origin__ is tuple else None

    def __mro_entries__(self, bases: tuple) -> tuple:
        return (self.__origin__,)

    def __instancecheck__(self, instance: object) -> bool:
        raise TypeError("isinstance() argument 2 cannot be a parameterized generic")

    def __subclasscheck__(self, cls: type) -> bool:
        raise TypeError("issubclass() argument 2 cannot be a parameterized generic")

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, _GenericAlias):
            return NotImplemented
        return (self.__origin__, self.__args__, self.__unpacked__) == (
            other.__origin__,
            other.__args__,
            other.__unpacked__,
        )

    def __hash__(self) -> int:
        return hash((self.__origin__, self.__args__))

    def __reduce__(self) -> tuple:
        return type(self), (self.__origin__, self.__args__), {"__unpacked__": True} if self.__unpacked__ else None

    def __repr__(self) -> str:
        args = ", ".join([_spell_hint(arg) for arg in self.__args__]) or "()"
        return f"{'*' * self.__unpacked__}{_spell_hint(self.__origin__)}[{args}]"


def _annotate(function: _function, annotations: dict) -> _function:
    function.__annotations__ = annotations
    return function
