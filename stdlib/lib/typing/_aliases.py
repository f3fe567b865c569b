"""Special forms, and the aliases that subscripting one or a generic class makes.

The forms are classes, so that none of them has to be copied into each new process.
"""

import collections.abc
from typing._substitution import is_parameter_list, parameters_of, substitute

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from _natives.builtins import _function, _own_attributes
    from builtins.hints import _GenericAlias, _UnionType
    from builtins.imports import _import

_NONE = type(None)


def spelling(hint: object) -> str:
    if isinstance(hint, list):
        return f"[{', '.join(map(spelling, hint))}]"
    if isinstance(hint, type) and not isinstance(hint, (Form, _AnyMeta)):
        return hint.__qualname__ if hint.__module__ == "builtins" else f"{hint.__module__}.{hint.__qualname__}"
    return "..." if hint is ... else hint.__name__ if isinstance(hint, _function) else repr(hint)


def as_tuple(parameters: object) -> tuple:
    return parameters if isinstance(parameters, tuple) else (parameters,)


class Hint:
    """What can be joined by `|`."""

    __iter__ = None

    def __or__(self, other: object) -> object:
        return Union[self, other]

    def __ror__(self, other: object) -> object:
        return Union[other, self]


class Closed:
    def __init_subclass__(cls, **keywords: object) -> None:
        if not cls.__module__.startswith("typing"):
            raise TypeError("Cannot subclass special typing classes")


class ForwardRef(Hint, Closed):
    __module__ = "typing"

    def __init__(
        self, arg: str, is_argument: bool = True, module: str | None = None, *, is_class: bool = False
    ) -> None:
        if not isinstance(arg, str):
            raise TypeError(f"Forward reference must be a string -- got {arg!r}")
        self.__forward_arg__, self.__forward_module__ = arg, module
        self.__forward_is_argument__, self.__forward_is_class__ = is_argument, is_class
        self.__forward_evaluated__, self.__forward_value__ = False, None
        try:
            compile(self._expression(), "<string>", "eval")
        except SyntaxError:
            raise SyntaxError(f"Forward reference must be an expression -- got {arg!r}") from None

    def _expression(self) -> str:
        return f"({self.__forward_arg__},)[0]" if self.__forward_arg__.startswith("*") else self.__forward_arg__

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, ForwardRef):
            return NotImplemented
        name = (
            "__forward_value__" if self.__forward_evaluated__ and other.__forward_evaluated__ else "__forward_module__"
        )
        return (self.__forward_arg__, getattr(self, name)) == (other.__forward_arg__, getattr(other, name))

    def __hash__(self) -> int:
        return hash((self.__forward_arg__, self.__forward_module__))

    def __repr__(self) -> str:
        module = "" if self.__forward_module__ is None else f", module={self.__forward_module__!r}"
        return f"ForwardRef({self.__forward_arg__!r}{module})"


def converted(hint: object, module: str | None = None, in_class: bool = False) -> object:
    return (
        _NONE if hint is None else ForwardRef(hint, module=module, is_class=in_class) if isinstance(hint, str) else hint
    )


def is_base_of_generics(hint: object) -> bool:
    return isinstance(hint, type) and "_takes_variables_" in _own_attributes(hint)


def checked(
    hint: object, complaint: str, is_argument: bool = True, module: str | None = None, in_class: bool = False
) -> object:
    hint = converted(hint, module, in_class)
    if isinstance(hint, Alias):
        origin = hint.__origin__
        if is_base_of_generics(origin) or not in_class and (origin is ClassVar or is_argument and origin is Final):
            raise TypeError(f"{hint} is not valid as type argument")
    elif isinstance(hint, Form) and not hint._is_type and not (in_class and hint in (ClassVar, Final)):
        raise TypeError(f"Plain {hint} is not valid as type argument")
    elif is_base_of_generics(hint):
        raise TypeError(f"Plain {hint} is not valid as type argument")
    elif type(hint) is tuple:
        raise TypeError(f"{complaint} Got {hint!r:.100}.")
    return hint


def _is_special(name: str) -> bool:
    return name.startswith("__") and name.endswith("__")


class BaseAlias(Hint, Closed):
    """`_name` is its name in `typing`, if any. Its attributes, but for the special ones, are those of the origin."""

    def __init__(self, origin: object, name: str | None, can_make: bool) -> None:
        self.__origin__, self._name, self._can_make, self.__module__ = origin, name, can_make, "typing"

    def __call__(self, /, *args: object, **keywords: object) -> object:
        if not self._can_make:
            raise TypeError(f"Type {self._name} cannot be instantiated; use {self.__origin__.__name__}() instead")
        made = self.__origin__(*args, **keywords)
        try:
            made.__orig_class__ = self
        except AttributeError:
            pass
        return made

    def __mro_entries__(self, bases: tuple) -> tuple:
        origin, generic = self.__origin__, _import("typing").Generic
        later = bases[[base is self for base in bases].index(True) + 1 :]
        has_generic = any(isinstance(it, BaseAlias) or isinstance(it, type) and issubclass(it, generic) for it in later)
        if isinstance(origin, Form):
            raise TypeError(f"Cannot subclass {self!r}")
        if self._name:
            return (origin,) * (origin not in bases) + (generic,) * (not has_generic)
        is_needless = any(isinstance(it, Alias) for it in later) or _import("typing").Protocol in bases
        return () if origin is generic and is_needless else (origin,)

    def __getattr__(self, name: str) -> object:
        if name in ("__name__", "__qualname__"):
            return self._name or self.__origin__.__name__
        if _is_special(name) or name in ("_name", "_can_make", "_arity"):
            raise AttributeError(name)
        return getattr(self.__origin__, name)

    def __setattr__(self, name: str, value: object) -> None:
        if _is_special(name) or name in ("_name", "_can_make", "_arity"):
            object.__setattr__(self, name, value)
        else:
            setattr(self.__origin__, name, value)

    def __dir__(self) -> list[str]:
        return list({*object.__dir__(self), *[name for name in dir(self.__origin__) if not _is_special(name)]})

    def __instancecheck__(self, instance: object) -> bool:
        return self.__subclasscheck__(type(instance))

    def __subclasscheck__(self, cls: type) -> bool:
        raise TypeError("Subscripted generics cannot be used with class and instance checks")


class Alias(BaseAlias):
    """A class or a special form, with arguments."""

    def __init__(self, origin: object, args: object, name: str | None = None, can_make: bool = True) -> None:
        super().__init__(origin, name, can_make)
        self.__args__, self.__parameters__ = as_tuple(args), parameters_of(as_tuple(args))
        if not name:
            self.__module__ = origin.__module__

    def __getitem__(self, args: object) -> object:
        if is_base_of_generics(self.__origin__):
            raise TypeError(f"Cannot subscript already-subscripted {self}")
        return self.copy_with(substitute(self, tuple(map(converted, as_tuple(args)))))

    def copy_with(self, args: tuple) -> object:
        return type(self)(self.__origin__, args, self._name, self._can_make)

    def __iter__(self) -> Iterator:
        yield Unpack[self]

    def _key(self) -> object:
        return self.__args__

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, Alias):
            return NotImplemented
        return type(self) is type(other) and self.__origin__ == other.__origin__ and self._key() == other._key()

    def __hash__(self) -> int:
        return hash((self.__origin__, self._key()))

    def _title(self) -> str:
        return "typing." + self._name if self._name else spelling(self.__origin__)

    def __repr__(self) -> str:
        return f"{self._title()}[{', '.join(map(spelling, self.__args__)) or '()'}]"

    def __reduce__(self) -> tuple:
        return type(self), (self.__origin__, self.__args__, self._name, self._can_make)


class CallableAlias(Alias):
    __iter__ = None

    def __repr__(self) -> str:
        *parameters, result = self.__args__
        first = parameters[0] if len(parameters) == 1 and is_parameter_list(parameters[0]) else parameters
        return f"typing.Callable[{spelling(first)}, {spelling(result)}]"


class UnionAlias(Alias):
    __iter__ = None

    def copy_with(self, args: tuple) -> object:
        return Union[args]

    def _key(self) -> frozenset:
        return frozenset(self.__args__)

    def __eq__(self, other: object) -> bool:
        if not isinstance(other, (UnionAlias, _UnionType)):
            return NotImplemented
        return len(self.__args__) == len(other.__args__) and all(arg in other.__args__ for arg in self.__args__)

    def __hash__(self) -> int:
        return hash(self._key())

    def __subclasscheck__(self, cls: type) -> bool:
        return any(issubclass(cls, arg) for arg in self.__args__)

    def __repr__(self) -> str:
        args = self.__args__
        return f"typing.Optional[{spelling(args[args[0] is _NONE])}]" if self._name else super().__repr__()


class LiteralAlias(Alias):
    def _key(self) -> frozenset:
        return frozenset([(arg, type(arg)) for arg in self.__args__])


class ConcatenateAlias(Alias):
    def copy_with(self, args: tuple) -> object:
        *first, last = args
        if isinstance(last, (list, tuple)):
            return (*first, *last)
        return super().copy_with((*first, *last.__args__) if isinstance(last, ConcatenateAlias) else args)


class UnpackAlias(Alias):
    def __getitem__(self, args: object) -> object:
        return args if self.__typing_is_unpacked_typevartuple__ else super().__getitem__(args)

    @property
    def __typing_is_unpacked_typevartuple__(self) -> bool:
        return hasattr(self.__args__[0], "_is_variadic")

    @property
    def __typing_unpacked_tuple_args__(self) -> tuple | None:
        return self.__args__[0].__args__ if isinstance(self.__args__[0], (Alias, _GenericAlias)) else None

    def __repr__(self) -> str:
        return f"*{self.__args__[0]!r}"


class AnnotatedAlias(Alias):
    __iter__ = None

    def __init__(self, origin: object, metadata: tuple) -> None:
        if isinstance(origin, AnnotatedAlias):
            origin, metadata = origin.__origin__, origin.__metadata__ + metadata
        super().__init__(origin, (origin,), "Annotated")
        self.__metadata__ = metadata

    def copy_with(self, args: tuple) -> object:
        return AnnotatedAlias(args[0], self.__metadata__)

    def __mro_entries__(self, bases: tuple) -> tuple:
        return (self.__origin__,)

    def _key(self) -> tuple:
        return self.__metadata__

    def __repr__(self) -> str:
        return f"typing.Annotated[{spelling(self.__origin__)}, {', '.join(map(repr, self.__metadata__))}]"

    def __reduce__(self) -> tuple:
        return AnnotatedAlias, (self.__origin__, self.__metadata__)


class BareAlias(BaseAlias):
    """Such as `List`. It takes `arity` arguments, unless it is `Tuple` or `Callable`."""

    def __init__(self, origin: type, name: str, arity: int) -> None:
        super().__init__(origin, name, origin not in (list, dict, set, frozenset, tuple, type))
        self._arity = arity

    def __getitem__(self, parameters: object) -> Alias:
        args = as_tuple(parameters)
        if self.__origin__ is collections.abc.Callable:
            if len(args) != 2:
                raise TypeError("Callable must be used as Callable[[arg, ...], result].")
            first, result = args
            result = checked(result, "Callable[args, result]: result must be a type.")
            first = first if isinstance(first, (list, tuple)) else (first,)
            return CallableAlias(self.__origin__, (*map(converted, first), result), "Callable")
        args = tuple([checked(arg, "Parameters to generic types must be types.") for arg in args])
        if self.__origin__ is not tuple:
            check_arity(self, args, self._arity)
        return Alias(self.__origin__, args, self._name, self._can_make)

    def __subclasscheck__(self, cls: type) -> bool:
        if isinstance(cls, Alias):
            return super().__subclasscheck__(cls)
        return issubclass(cls.__origin__ if isinstance(cls, BareAlias) else cls, self.__origin__)

    def __eq__(self, other: object) -> bool:
        return self._name == other._name if isinstance(other, BareAlias) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._name)

    def __repr__(self) -> str:
        return "typing." + self._name

    def __reduce__(self) -> str:
        return self._name


def check_arity(generic: object, args: tuple, arity: int) -> None:
    if not arity:
        raise TypeError(f"{generic} is not a generic class")
    if len(args) != arity:
        amount = "many" if len(args) > arity else "few"
        raise TypeError(f"Too {amount} arguments for {generic}; actual {len(args)}, expected {arity}")


class _AnyMeta(type):
    def __instancecheck__(cls, instance: object) -> bool:
        if cls is Any:
            raise TypeError("typing.Any cannot be used with isinstance()")
        return super().__instancecheck__(instance)

    def __getitem__(cls, parameters: object) -> object:
        raise TypeError(f"type {cls.__name__!r} is not subscriptable")

    def __repr__(cls) -> str:
        return "typing.Any" if cls is Any else super().__repr__()


class Any(metaclass=_AnyMeta):
    __module__ = "typing"

    def __new__(cls, *args: object, **keywords: object) -> object:
        if cls is Any:
            raise TypeError("Any cannot be instantiated")
        return super().__new__(cls)


class Form(Hint, Closed, type):
    """`_apply` subscripts it. One that `_is_type` can be an argument by itself."""

    def __new__(mcs, name: str, bases: tuple, body: dict) -> type:
        if bases:
            raise TypeError(f"Cannot subclass {bases[0]!r}")
        return type.__new__(mcs, name, bases, body)

    def __getitem__(cls, parameters: object) -> object:
        if cls._is_type:
            raise TypeError(f"{cls} is not subscriptable")
        return cls._apply(cls, parameters)

    def __call__(cls, /, *args: object, **keywords: object) -> None:
        raise TypeError(f"Cannot instantiate {cls!r}")

    def __instancecheck__(cls, instance: object) -> bool:
        raise TypeError(f"{cls} cannot be used with isinstance()")

    def __subclasscheck__(cls, subclass: type) -> bool:
        raise TypeError(f"{cls} cannot be used with issubclass()")

    def __repr__(cls) -> str:
        return "typing." + cls.__name__


def _forms(names: str, apply: Callable | None = None) -> list[Form]:
    body = {"__module__": "typing", "_apply": apply, "_is_type": apply is None}
    return [Form(name, (), {**body, "_name": name}) for name in names.split()]


def _qualified(form: Form, hint: object) -> Alias:
    inner = checked(hint, f"{form._name if form._name.endswith('Required') else form} accepts only a single type.")
    return (UnpackAlias if form is Unpack else Alias)(form, (inner,))


def _union_of(form: Form, parameters: object) -> object:
    if form is Optional:
        parameters = checked(parameters, "typing.Optional requires a single type."), None
    if parameters == ():
        raise TypeError("Cannot take a Union of no types.")
    members = []
    for hint in as_tuple(parameters):
        hint = checked(hint, "Union[arg, ...]: each arg must be a type.")
        for member in hint.__args__ if isinstance(hint, (UnionAlias, _UnionType)) else (hint,):
            if member not in members:
                members.append(member)
    name = "Optional" if len(members) == 2 and _NONE in members else None
    return members[0] if len(members) == 1 else UnionAlias(Union, tuple(members), name)


def _literal(form: Form, parameters: object) -> Alias:
    values = [it for arg in as_tuple(parameters) for it in (arg.__args__ if isinstance(arg, LiteralAlias) else (arg,))]
    keys = [(value, type(value)) if type(value).__hash__ else at for at, value in enumerate(values)]
    return LiteralAlias(form, tuple([value for at, value in enumerate(values) if keys[at] not in keys[:at]]))


def _concatenate(form: Form, parameters: object) -> Alias:
    if parameters == ():
        raise TypeError("Cannot take a Concatenate of no types.")
    *first, last = as_tuple(parameters)
    if last is not ... and not hasattr(last, "_is_parameter_spec"):
        raise TypeError("The last parameter to Concatenate should be a ParamSpec variable or ellipsis.")
    return ConcatenateAlias(
        form, (*[checked(it, "Concatenate[arg, ...]: each arg must be a type.") for it in first], last)
    )


def _annotated(form: Form, parameters: object) -> Alias:
    if not isinstance(parameters, tuple) or len(parameters) < 2:
        raise TypeError("Annotated[...] should be used with at least two arguments (a type and an annotation).")
    if getattr(parameters[0], "__typing_is_unpacked_typevartuple__", False) is True:
        raise TypeError("Annotated[...] should not be used with an unpacked TypeVarTuple")
    return AnnotatedAlias(checked(parameters[0], "Annotated[t, ...]: t must be a type.", in_class=True), parameters[1:])


NoReturn, Never, Self, LiteralString, TypeAlias = _forms("NoReturn Never Self LiteralString TypeAlias")
ClassVar, Final, TypeGuard, Unpack = _forms("ClassVar Final TypeGuard Unpack", _qualified)
Required, NotRequired = _forms("Required NotRequired", _qualified)
Union, Optional = _forms("Union Optional", _union_of)
[Literal], [Concatenate] = _forms("Literal", _literal), _forms("Concatenate", _concatenate)
[Annotated] = _forms("Annotated", _annotated)
