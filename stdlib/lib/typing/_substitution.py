"""Putting arguments in the place of type variables, for the aliases of `typing` and for those such as `list[T]`."""

if TYPE_CHECKING:
    from builtins.imports import _import


def _is_unpacked_variable(hint: object) -> bool:
    return not isinstance(hint, type) and getattr(hint, "__typing_is_unpacked_typevartuple__", False)


def is_parameter_list(hint: object) -> bool:
    """Whether it can stand for all the parameters of a callable."""
    is_concatenation = repr(getattr(hint, "__origin__", None)) == "typing.Concatenate"
    return hint is ... or isinstance(hint, (tuple, list)) or hasattr(hint, "_is_parameter_spec") or is_concatenation


def parameters_of(args: tuple) -> tuple:
    found = []
    for arg in args:
        if isinstance(arg, type):
            continue
        if isinstance(arg, tuple):
            inner = parameters_of(arg)
        else:
            inner = (arg,) if hasattr(arg, "__typing_subst__") else getattr(arg, "__parameters__", ())
        found += [variable for variable in inner if variable not in found]
    return tuple(found)


def _unpacked(arg: object) -> tuple | None:
    return None if isinstance(arg, type) else getattr(arg, "__typing_unpacked_tuple_args__", None)


def _gather_variadic(generic: object, variables: tuple, args: tuple) -> tuple:
    """Puts the arguments that a `TypeVarTuple` takes into one tuple."""
    places = [at for at, variable in enumerate(variables) if hasattr(variable, "_is_variadic")]
    if not places:
        return args
    if len(places) > 1:
        raise TypeError(f"More than one TypeVarTuple parameter in {generic}")
    before, after = wanted = places[0], len(variables) - places[0] - 1
    endless = [at for at, arg in enumerate(args) if (_unpacked(arg) or ())[1:] == (...,)]
    if len(endless) > 1:
        raise TypeError("More than one unpacked arbitrary-length tuple argument")
    filler = None
    if endless:
        # `*tuple[int, ...]` also gives an `int` to each plain variable that it reaches.
        before, after, filler = (
            min(before, endless[0]),
            min(after, len(args) - endless[0] - 1),
            _unpacked(args[endless[0]])[0],
        )
    elif before + after > len(args):
        raise TypeError(f"Too few arguments for {generic}; actual {len(args)}, expected at least {len(variables) - 1}")
    end = len(args) - after
    return (
        *args[:before],
        *[filler] * (wanted[0] - before),
        args[before:end],
        *[filler] * (wanted[1] - after),
        *args[end:],
    )


def match_up(generic: object, variables: tuple, args: tuple) -> tuple:
    """One argument for each variable. That of a `TypeVarTuple` or a `ParamSpec` may be a tuple."""
    args = list(_gather_variadic(generic, variables, args))
    for at, variable in enumerate(variables):
        if hasattr(variable, "_is_parameter_spec"):
            if at >= len(args):
                raise TypeError(f"Too few arguments for {generic}")
            if len(variables) == 1 and not is_parameter_list(args[0]):
                args = [tuple(args)]
            elif isinstance(args[at], list):
                args[at] = tuple(args[at])
    if len(args) != len(variables):
        amount = "many" if len(args) > len(variables) else "few"
        raise TypeError(f"Too {amount} arguments for {generic}; actual {len(args)}, expected {len(variables)}")
    return tuple(args)


def _replaced(args: tuple, given: dict, flattens: bool) -> tuple:
    """`flattens` is for a callable, whose `__args__` hold its parameters and result in one tuple."""
    result = []
    for arg in args:
        if isinstance(arg, tuple):
            result.append(_replaced(arg, given, False))
            continue
        new = arg
        if not isinstance(arg, type) and hasattr(arg, "__typing_subst__"):
            new = arg.__typing_subst__(given[arg])
        elif not isinstance(arg, type) and getattr(arg, "__parameters__", ()):
            parts = [given[it] if hasattr(it, "_is_variadic") else (given[it],) for it in arg.__parameters__]
            new = arg[tuple([part for some in parts for part in some])]
        result += new if _is_unpacked_variable(arg) or flattens and isinstance(new, tuple) else (new,)
    return tuple(result)


def substitute(alias: object, args: tuple) -> tuple:
    """The `__args__` of `alias[args]`."""
    if not alias.__parameters__:
        raise TypeError(f"{alias} is not a generic class")
    flat = []
    for arg in args:
        inner = _unpacked(arg)
        flat += (arg,) if inner is None or inner[-1:] == (...,) else inner
    given = dict(zip(alias.__parameters__, match_up(alias, alias.__parameters__, tuple(flat))))
    return _replaced(alias.__args__, given, getattr(alias, "__origin__", None) is _import("collections.abc").Callable)
