"""Signatures, their parameters, and arguments that are bound to them."""

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable
    from typing import Any, Self
    from _natives.builtins import _pure_operators
    from builtins.imports import _import
    from builtins.introspection import _mappingproxy

_KEYWORDS = """False None True and as assert async await break class continue def del elif else except finally for from
global if import in is lambda nonlocal not or pass raise return try while with yield"""
_KINDS = (
    ("POSITIONAL_ONLY", "positional-only"),
    ("POSITIONAL_OR_KEYWORD", "positional or keyword"),
    ("VAR_POSITIONAL", "variadic positional"),
    ("KEYWORD_ONLY", "keyword-only"),
    ("VAR_KEYWORD", "variadic keyword"),
)
_BY_POSITION, _BY_EITHER, _STAR, _BY_NAME, _STARS = range(5)


class _empty:
    """Stands for no default, or no annotation."""

    __module__ = "inspect"


class _ParameterKind(int):
    name = _name_ = property(lambda self: _KINDS[self][0])
    description, value = property(lambda self: _KINDS[self][1]), property(int)

    def __str__(self) -> str:
        return self.name

    def __format__(self, spec: str) -> str:
        return format(self.name, spec)

    def __repr__(self) -> str:
        return f"<_ParameterKind.{self.name}: {self.value}>"

    def __reduce__(self) -> tuple:
        return getattr, (Parameter, self.name)


def formatannotation(annotation: Any, base_module: str | None = None) -> str:
    if isinstance(annotation, type):
        is_plain = annotation.__module__ in ("builtins", base_module)
        return annotation.__qualname__ if is_plain else f"{annotation.__module__}.{annotation.__qualname__}"
    text = repr(annotation)
    if getattr(annotation, "__module__", None) == "typing":
        text = (" " + text).replace(" typing.", " ").replace("[typing.", "[").replace("*typing.", "*")[1:]
    return text


@_pure_operators
class Parameter:
    __module__ = "inspect"
    POSITIONAL_ONLY, POSITIONAL_OR_KEYWORD, VAR_POSITIONAL, KEYWORD_ONLY, VAR_KEYWORD = map(_ParameterKind, range(5))
    empty = _empty
    __slots__ = ("_parts",)
    name, kind, default, annotation = [property(lambda self, at=at: self._parts[at]) for at in range(4)]

    def __init__(self, name: str, kind: int, *, default: Any = _empty, annotation: Any = _empty) -> None:
        if not isinstance(kind, int) or not _BY_POSITION <= kind <= _STARS:
            raise ValueError(f"value {kind!r} is not a valid Parameter.kind")
        kind = getattr(Parameter, _KINDS[kind][0])
        if default is not _empty and kind in (_STAR, _STARS):
            raise ValueError(f"{kind.description} parameters cannot have default values")
        if name is _empty:
            raise ValueError("name is a required attribute for Parameter")
        if not isinstance(name, str):
            raise TypeError(f"name must be a str, not a {type(name).__name__}")
        if not name.isidentifier() or kind != _BY_POSITION and name in _KEYWORDS.split():
            raise ValueError(f"{name!r} is not a valid parameter name")
        self._parts = name, kind, default, annotation

    def replace(self, **changes: Any) -> Self:
        return type(self)(**dict(zip(("name", "kind", "default", "annotation"), self._parts)) | changes)

    def __eq__(self, other: Any) -> bool:
        return self._parts == other._parts if isinstance(other, Parameter) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._parts)

    def __reduce__(self) -> tuple:
        return type(self), self._parts[:2], (None, {"_parts": self._parts})

    def __str__(self) -> str:
        text, equals = {_STAR: "*", _STARS: "**"}.get(self.kind, "") + self.name, "="
        if self.annotation is not _empty:
            text, equals = f"{text}: {formatannotation(self.annotation)}", " = "
        return text if self.default is _empty else f"{text}{equals}{self.default!r}"

    def __repr__(self) -> str:
        return f'<{type(self).__name__} "{self}">'


@_pure_operators
class BoundArguments:
    __module__ = "inspect"

    def __init__(self, signature: "Signature", arguments: dict) -> None:
        self.signature, self.arguments = signature, arguments

    def _split(self) -> tuple[tuple, dict]:
        """Arguments go by position up to the first that is missing."""
        args, keywords, by_position = (), {}, True
        for name, parameter in self.signature.parameters.items():
            by_position = by_position and name in self.arguments and parameter.kind < _BY_NAME
            if by_position:
                args += tuple(self.arguments[name]) if parameter.kind == _STAR else (self.arguments[name],)
            elif name in self.arguments:
                keywords.update(self.arguments[name] if parameter.kind == _STARS else {name: self.arguments[name]})
        return args, keywords

    args, kwargs = property(lambda self: self._split()[0]), property(lambda self: self._split()[1])

    def apply_defaults(self) -> None:
        parameters = self.signature.parameters.values()
        defaults = {it.name: {_STAR: (), _STARS: {}}.get(it.kind, it.default) for it in parameters}
        self.arguments = {name: value for name, value in (defaults | self.arguments).items() if value is not _empty}

    def __eq__(self, other: Any) -> bool:
        return vars(self) == vars(other) if isinstance(other, BoundArguments) else NotImplemented

    def __repr__(self) -> str:
        return f"<{type(self).__name__} ({', '.join([f'{name}={it!r}' for name, it in self.arguments.items()])})>"


def _check_order(parameters: list[Parameter]) -> None:
    for earlier, later in zip(parameters, parameters[1:]):
        if later.kind < earlier.kind:
            kinds = f"{earlier.kind.description} parameter before {later.kind.description} parameter"
            raise ValueError(f"wrong parameter order: {kinds}")
        if later.kind <= _BY_EITHER and later.default is _empty and earlier.default is not _empty:
            raise ValueError("non-default argument follows default argument")


@_pure_operators
class Signature:
    __module__ = "inspect"
    empty = _empty
    __slots__ = ("_parameters", "_returns")
    parameters = property(lambda self: _mappingproxy(self._parameters))
    return_annotation = property(lambda self: self._returns)

    def __init__(
        self,
        parameters: Iterable | None = None,
        *,
        return_annotation: Any = _empty,
        __validate_parameters__: bool = True,
    ) -> None:
        parameters = list(parameters or ())
        self._parameters, self._returns = {}, return_annotation
        if __validate_parameters__:
            _check_order(parameters)
        for parameter in parameters:
            if parameter.name in self._parameters:
                raise ValueError(f"duplicate parameter name: {parameter.name!r}")
            self._parameters[parameter.name] = parameter

    @classmethod
    def from_callable(cls, obj: Callable, *, follow_wrapped: bool = True, **evaluation: Any) -> Self:
        return _import("inspect._callables").Reader(cls, follow_wrapped, evaluation).read(obj)

    def replace(self, **changes: Any) -> Self:
        return type(self)(**{"parameters": self._parameters.values(), "return_annotation": self._returns} | changes)

    def _identity(self) -> tuple:
        """The order of keyword-only parameters does not count."""
        parameters = self._parameters.values()
        return *sorted(parameters, key=lambda it: (it.kind, it.name if it.kind == _BY_NAME else "")), self._returns

    def __eq__(self, other: Any) -> bool:
        return self._identity() == other._identity() if isinstance(other, Signature) else NotImplemented

    def __hash__(self) -> int:
        return hash(self._identity())

    def __reduce__(self) -> tuple:
        return type(self), (tuple(self._parameters.values()),), (None, {"_returns": self._returns})

    def _bind(self, args: tuple, keywords: dict, is_partial: bool) -> BoundArguments:
        arguments, kinds = {}, [parameter.kind for parameter in self._parameters.values()]
        count = kinds.count(_BY_POSITION) + kinds.count(_BY_EITHER)
        if len(args) > count and _STAR not in kinds:
            raise TypeError("too many positional arguments")
        for at, (name, parameter) in enumerate(self._parameters.items()):
            if at < min(count, len(args)):
                if name in keywords and parameter.kind == _BY_EITHER:
                    raise TypeError(f"multiple values for argument {name!r}")
                arguments[name] = args[at]
            elif parameter.kind in (_STAR, _STARS):
                rest, keywords = (args[count:], keywords) if parameter.kind == _STAR else (keywords, {})
                arguments.update({name: rest} if rest else {})
            elif name in keywords:
                if parameter.kind == _BY_POSITION:
                    raise TypeError(f"{name!r} parameter is positional only, but was passed as a keyword")
                arguments[name] = keywords.pop(name)
            elif parameter.default is _empty and not is_partial:
                raise TypeError(f"missing a required argument: {name!r}")
        if keywords:
            raise TypeError(f"got an unexpected keyword argument {next(iter(keywords))!r}")
        return BoundArguments(self, arguments)

    def bind(self, /, *args: Any, **keywords: Any) -> BoundArguments:
        return self._bind(args, keywords, False)

    def bind_partial(self, /, *args: Any, **keywords: Any) -> BoundArguments:
        return self._bind(args, keywords, True)

    def __str__(self) -> str:
        groups = [[str(it) for it in self._parameters.values() if it.kind == kind] for kind in range(5)]
        groups[_BY_POSITION] += ["/"] * bool(groups[_BY_POSITION])
        groups[_STAR] = groups[_STAR] or ["*"] * bool(groups[_BY_NAME])
        returns = "" if self._returns is _empty else f" -> {formatannotation(self._returns)}"
        return f"({', '.join([part for group in groups for part in group])}){returns}"

    def __repr__(self) -> str:
        return f"<{type(self).__name__} {self}>"
