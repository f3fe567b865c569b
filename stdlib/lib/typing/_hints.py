"""Reading annotations, and taking hints apart."""

import collections.abc
from typing._aliases import Alias, Annotated, AnnotatedAlias, BaseAlias, ForwardRef, NotRequired, Required
from typing._aliases import Unpack, checked
from typing._generics import Generic, ParamSpecArgs, ParamSpecKwargs
from typing._substitution import is_parameter_list

if TYPE_CHECKING:
    from collections.abc import Callable
    from _natives.builtins import _builtin_function_or_method, _find_module, _function, _method, _module
    from builtins.hints import _GenericAlias, _UnionType


def _with_args(hint: object, change: Callable) -> object:
    if not isinstance(hint, (Alias, _GenericAlias, _UnionType)):
        return hint
    args = tuple([change(arg) for arg in hint.__args__])
    if all([new is old for new, old in zip(args, hint.__args__)]):
        return hint
    return hint.copy_with(args) if isinstance(hint, Alias) else hint._with_args(args)


def _dereference(reference: ForwardRef, globalns: dict, localns: dict, open_names: tuple) -> object:
    text, module = reference.__forward_arg__, _find_module(reference.__forward_module__ or "")
    if text in open_names:
        return reference
    if not reference.__forward_evaluated__ or localns is not globalns:
        value = eval(reference._expression(), globalns if module is None else vars(module), localns)
        complaint = "Forward references must evaluate to types."
        # davm's text of an annotation that was written in quotes evaluates to a string again.
        if isinstance(value, str):
            value = ForwardRef(value, reference.__forward_is_argument__, is_class=reference.__forward_is_class__)
        value = checked(value, complaint, reference.__forward_is_argument__, in_class=reference.__forward_is_class__)
        reference.__forward_value__ = _eval_type(value, globalns, localns, (*open_names, text))
        reference.__forward_evaluated__ = True
    return reference.__forward_value__


def _eval_type(hint: object, globalns: dict, localns: dict, open_names: tuple = ()) -> object:
    if isinstance(hint, ForwardRef):
        return _dereference(hint, globalns, localns, open_names)
    if isinstance(hint, _GenericAlias):
        plain = hint._with_args(tuple([ForwardRef(arg) if isinstance(arg, str) else arg for arg in hint.__args__]))
        plain.__unpacked__ = False
        hint = Unpack[plain] if hint.__unpacked__ else plain
    return _with_args(hint, lambda arg: _eval_type(arg, globalns, localns, open_names))


def _bare(hint: object) -> object:
    if isinstance(hint, AnnotatedAlias):
        return _bare(hint.__origin__)
    is_marked = isinstance(hint, Alias) and hint.__origin__ in (Required, NotRequired)
    return _bare(hint.__args__[0]) if is_marked else _with_args(hint, _bare)


def _evaluated(hints: dict, globalns: dict, localns: dict, owner: object) -> dict:
    def prepared(hint: object) -> object:
        if isinstance(hint, str):
            return ForwardRef(hint, not isinstance(owner, (type, _module)), is_class=isinstance(owner, type))
        return type(None) if hint is None else hint

    return {name: _eval_type(prepared(hint), globalns, localns) for name, hint in hints.items()}


def _class_hints(cls: type, globalns: dict | None, localns: dict | None) -> dict:
    hints = {}
    for base in cls.__mro__[::-1]:
        written, module = base.__dict__.get("__annotations__"), _find_module(base.__module__)
        if isinstance(written, dict):
            outer = globalns if globalns is not None else {} if module is None else vars(module)
            inner = dict(base.__dict__) if localns is None else localns
            # A field that is named like a type, as in `date: date = None`, does not hide that.
            hints.update(_evaluated(written, *(inner, outer)[:: 1 if globalns is localns is None else -1], base))
    return hints


def get_type_hints(
    obj: object, globalns: dict | None = None, localns: dict | None = None, include_extras: bool = False
) -> dict:
    if getattr(obj, "__no_type_check__", None):
        return {}
    if isinstance(obj, type):
        hints = _class_hints(obj, globalns, localns)
    else:
        source = obj
        while hasattr(source, "__wrapped__"):
            source = source.__wrapped__
        if globalns is None:
            globalns = vars(obj) if isinstance(obj, _module) else getattr(source, "__globals__", {})
        written = getattr(obj, "__annotations__", None)
        if written is None and not isinstance(obj, (_function, _method, _module, _builtin_function_or_method)):
            raise TypeError(f"{obj!r} is not a module, class, method, or function.")
        hints = _evaluated(written or {}, globalns, globalns if localns is None else localns, obj)
    return hints if include_extras else {name: _bare(hint) for name, hint in hints.items()}


def get_origin(tp: object) -> object:
    if isinstance(tp, (BaseAlias, _GenericAlias, ParamSpecArgs, ParamSpecKwargs)):
        return Annotated if isinstance(tp, AnnotatedAlias) else tp.__origin__
    return Generic if tp is Generic else _UnionType if isinstance(tp, _UnionType) else None


def get_args(tp: object) -> tuple:
    if isinstance(tp, AnnotatedAlias):
        return (tp.__origin__, *tp.__metadata__)
    args = tp.__args__ if isinstance(tp, (Alias, _GenericAlias, _UnionType)) else ()
    if args and get_origin(tp) is collections.abc.Callable and not (len(args) == 2 and is_parameter_list(args[0])):
        return list(args[:-1]), args[-1]
    return args
