"""What can be told of objects, of their source and of the call stack."""

from _eval import bind_arguments as _bind_arguments
from inspect._callables import Reader as _Reader
from inspect._callables import get_annotations, signature
from inspect._frames import *  # noqa: F403
from inspect._kinds import *  # noqa: F403
from inspect._members import *  # noqa: F403
from inspect._signature import BoundArguments, Parameter, Signature, _empty, formatannotation
from inspect._source import *  # noqa: F403
from inspect._kinds import _record

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any
    from inspect._kinds import isfunction, ismethod

FullArgSpec = _record("FullArgSpec", "args varargs varkw defaults kwonlyargs kwonlydefaults annotations")
ClosureVars = _record("ClosureVars", "nonlocals globals builtins unbound")


def getfullargspec(func: Callable) -> FullArgSpec:
    """Unlike `signature`, this shows the `self` of a bound method and does not look inside a wrapper."""
    try:
        found = _Reader(Signature, False, {}, keeps_self=True).read(func)
    except (TypeError, ValueError) as error:
        raise TypeError("unsupported callable") from error
    by_kind = [[it for it in found.parameters.values() if it.kind == kind] for kind in range(5)]
    positional, named = by_kind[0] + by_kind[1], by_kind[3]
    star, stars = [group[0].name if group else None for group in (by_kind[2], by_kind[4])]
    annotations = {"return": found.return_annotation, **{it.name: it.annotation for it in found.parameters.values()}}
    return FullArgSpec(
        [it.name for it in positional],
        star,
        stars,
        tuple([it.default for it in positional if it.default is not _empty]) or None,
        [it.name for it in named],
        {it.name: it.default for it in named if it.default is not _empty} or None,
        {name: annotation for name, annotation in annotations.items() if annotation is not _empty},
    )


def getcallargs(func: Callable, /, *positional: Any, **named: Any) -> dict:
    spec = getfullargspec(func)
    defaults = dict(zip(spec.args[::-1], (spec.defaults or ())[::-1])) | (spec.kwonlydefaults or {})
    parameters = spec.args + spec.kwonlyargs, 0, len(spec.args), spec.varargs, spec.varkw, defaults
    return _bind_arguments(
        func.__name__, parameters, (func.__self__, *positional) if ismethod(func) else positional, named
    )


def getclosurevars(func: Callable) -> ClosureVars:
    func = func.__func__ if ismethod(func) else func
    if not isfunction(func):
        raise TypeError(f"{func!r} is not a Python function")
    cells = [cell.cell_contents for cell in func.__closure__ or ()]
    found = ClosureVars(dict(zip(func.__code__.co_freevars, cells)), {}, {}, set())
    for name in func.__code__._names:
        if name in func.__globals__:
            found.globals[name] = func.__globals__[name]
        elif name not in func.__builtins__:
            found.unbound.add(name)
        elif not name.startswith("_"):
            found.builtins[name] = func.__builtins__[name]
    return found


__all__ = tuple([name for name in globals() if not name.startswith("_")])
