"""Reading the signature and the annotations of anything that can be called."""

from _eval import Parameters
from inspect._kinds import CO_VARARGS, CO_VARKEYWORDS, _is_native, _library_class, isclass, iscode, ismodule, unwrap
from inspect._signature import _BY_EITHER, _BY_NAME, _BY_POSITION, _STAR, _STARS, Parameter, Signature, _empty

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any
    from _natives.builtins import _declared_parameters, _find_module, _method


def get_annotations(obj: Any, *, globals: dict | None = None, locals: Any = None, eval_str: bool = False) -> dict:
    if not ismodule(obj) and not callable(obj):
        raise TypeError(f"{obj!r} is not a module, class, or callable.")
    annotations = vars(obj).get("__annotations__") if isclass(obj) else getattr(obj, "__annotations__", None)
    if annotations is None or isinstance(annotations, property):
        return {}
    if not isinstance(annotations, dict):
        raise ValueError(f"{obj!r}.__annotations__ is neither a dict nor None")
    if not eval_str:
        return dict(annotations)
    while hasattr(obj, "__wrapped__") or isinstance(obj, _library_class("functools", "partial")):
        obj = unwrap(obj) if hasattr(obj, "__wrapped__") else obj.func
    if isclass(obj):
        obj, locals = _find_module(obj.__module__), dict(vars(obj)) if locals is None else locals
    if globals is None:
        globals = vars(obj) if ismodule(obj) else getattr(obj, "__globals__", {})
    return {name: eval(it, globals, locals) if isinstance(it, str) else it for name, it in annotations.items()}


def _is_function_like(obj: Any) -> bool:
    has_defaults = hasattr(obj, "__defaults__") and hasattr(obj, "__kwdefaults__")
    return not isclass(obj) and iscode(getattr(obj, "__code__", None)) and has_defaults


def _parameters_of_function(function: Callable) -> Parameters:
    code, given = function.__code__, function.__defaults__ or ()
    count = code.co_argcount + code.co_kwonlyargcount
    names, others = code.co_varnames[:count], list(code.co_varnames[count:])
    star, stars = [others.pop(0) if code.co_flags & flag else None for flag in (CO_VARARGS, CO_VARKEYWORDS)]
    defaults = dict(zip(names[: code.co_argcount][::-1], given[::-1])) | (function.__kwdefaults__ or {})
    return names, code.co_posonlyargcount, code.co_argcount, star, stars, defaults


def _parameters_of_native(native: Callable) -> Parameters:
    """The defaults of a native function are not recorded, so only one without optional parameters has a signature."""
    declared = _declared_parameters(native)
    if "?" in declared or "*" in declared:
        raise ValueError(f"no signature found for builtin {native!r}")
    names = declared.split(", ") if declared else []
    return names, len(names), len(names), None, None, {}


def _without_first(found: Signature) -> Signature:
    first, *others = *found.parameters.values(), None
    if first is None or first.kind >= _BY_NAME:
        raise ValueError("invalid method signature")
    return found if first.kind == _STAR else found.replace(parameters=others[:-1])


def _after_partial(found: Signature, partial: Any, leading: tuple = ()) -> Signature:
    """A parameter that is given by keyword can no longer be given by position, nor can those that follow it."""
    try:
        given = found.bind_partial(*leading, *partial.args, **partial.keywords).arguments
    except TypeError as error:
        raise ValueError(f"partial object {partial!r} has incorrect arguments") from error
    parameters, by_name = [], False
    for name, parameter in found.parameters.items():
        if name in partial.keywords and parameter.kind in (_BY_EITHER, _BY_NAME):
            by_name = by_name or parameter.kind == _BY_EITHER
            parameters.append(parameter.replace(kind=_BY_NAME, default=given[name]))
        elif parameter.kind == _BY_EITHER and by_name:
            parameters.append(parameter.replace(kind=_BY_NAME))
        elif not by_name if parameter.kind == _STAR else parameter.kind > _STAR or name not in given:
            parameters.append(parameter)
    return found.replace(parameters=parameters)


class Reader:
    def __init__(self, cls: type, follows_wrappers: bool, evaluation: dict, keeps_self: bool = False) -> None:
        self.cls, self.follows_wrappers, self.evaluation, self.keeps_self = (
            cls,
            follows_wrappers,
            evaluation,
            keeps_self,
        )

    def read(self, obj: Any) -> Signature:
        if not callable(obj):
            raise TypeError(f"{obj!r} is not a callable object")
        if self.follows_wrappers and type(obj) is not _method:
            obj = unwrap(obj, stop=lambda it: hasattr(it, "__signature__") or type(it) is _method)
        if type(obj) is _method:
            return self._of_method(obj.__func__)
        if (stated := getattr(obj, "__signature__", None)) is not None:
            if not isinstance(stated, Signature):
                raise TypeError(f"unexpected object {stated!r} in __signature__ attribute")
            return stated
        if isinstance(getattr(obj, "_partialmethod", None), _library_class("functools", "partialmethod")):
            return self._of_partial_method(obj._partialmethod)
        if _is_native(obj):
            return self._made_of(_parameters_of_native(obj), {})
        if _is_function_like(obj):
            # A lambda of `eval` is a closure that takes any arguments, and checks them against these.
            parameters = getattr(obj, "__dict__", {}).get("_lambda_parameters") or _parameters_of_function(obj)
            return self._made_of(parameters, get_annotations(obj, **self.evaluation))
        if isinstance(obj, _library_class("functools", "partial")):
            return _after_partial(self.read(obj.func), obj)
        return self._of_class(obj) if isclass(obj) else self._of_method(type(obj).__call__)

    def _made_of(self, parameters: Parameters, annotations: dict) -> Signature:
        names, only, positional, star, stars, defaults = parameters
        kinds = [_BY_POSITION if at < only else _BY_EITHER if at < positional else _BY_NAME for at in range(len(names))]
        pairs = sorted([*zip(names, kinds), (star, _STAR), (stars, _STARS)], key=lambda pair: pair[1])
        made = [
            Parameter(name, kind, default=defaults.get(name, _empty), annotation=annotations.get(name, _empty))
            for name, kind in pairs
            if name is not None
        ]
        return self.cls(made, return_annotation=annotations.get("return", _empty))

    def _of_method(self, function: Callable) -> Signature:
        return self.read(function) if self.keeps_self else _without_first(self.read(function))

    def _of_partial_method(self, method: Any) -> Signature:
        whole = self.read(method.func)
        rest, first = _after_partial(whole, method, (None,)), next(iter(whole.parameters.values()))
        return rest if first.kind == _STAR else rest.replace(parameters=(first, *rest.parameters.values()))

    def _of_class(self, cls: type) -> Signature:
        if not _is_native(type(cls).__call__) and type(cls).__call__.__module__ != "abc":
            return self._of_method(type(cls).__call__)
        for base in cls.__mro__[:-1]:
            for name in ("__new__", "__init__"):
                if name in vars(base) and not _is_native(getattr(cls, name)):
                    return self._of_method(getattr(cls, name))
        if cls.__new__ is not object.__new__ or cls.__init__ is not object.__init__:
            raise ValueError(f"no signature found for builtin type {cls!r}")
        return self.cls()


def signature(obj: Callable, *, follow_wrapped: bool = True, **evaluation: Any) -> Signature:
    return Signature.from_callable(obj, follow_wrapped=follow_wrapped, **evaluation)
