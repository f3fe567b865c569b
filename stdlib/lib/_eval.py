"""`eval`, which walks the tree of an expression. davm compiles only whole programs, so there is no `exec`."""

if TYPE_CHECKING:
    from typing import Any
    from _natives._eval import _apply, _builtins, _parse
    from _natives.builtins import _call_steps, _format_value, _merge_keywords, _unpack_star, _update
    from builtins.introspection import _Frame

# Parameters: their names, the positional-only count, the positional count, the names after `*` and `**`, the defaults.
Parameters = tuple


def _counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'s' * (count != 1)}"


def bind_arguments(title: str, parameters: Parameters, args: tuple, keywords: dict) -> dict:
    """The variables that a call starts with."""
    names, only, positional, star, stars, defaults = parameters
    variables, others = dict(zip(names[:positional], args)), {}
    for name, value in keywords.items():
        if name in names[only:] and name in variables:
            raise TypeError(f"{title}() got multiple values for argument {name!r}")
        if name not in names[only:] and not stars:
            raise TypeError(f"{title}() got an unexpected keyword argument {name!r}")
        (variables if name in names[only:] else others)[name] = value
    if len(args) > positional and not star:
        least = len([name for name in names[:positional] if name not in defaults])
        wanted = _counted(least, "positional argument")
        wanted = wanted if least == positional else f"from {least} to {positional} positional arguments"
        given = f"{len(args)} {'was' if len(args) == 1 else 'were'}"
        if named := len(variables) - positional:
            given = (
                f"{_counted(len(args), 'positional argument')} (and {_counted(named, 'keyword-only argument')}) were"
            )
        raise TypeError(f"{title}() takes {wanted} but {given} given")
    for kind, group in (("positional", names[:positional]), ("keyword-only", names[positional:])):
        if missing := [repr(name) for name in group if name not in variables and name not in defaults]:
            listed = " and ".join(missing) if len(missing) < 3 else f"{', '.join(missing[:-1])}, and {missing[-1]}"
            raise TypeError(f"{title}() missing {_counted(len(missing), f'required {kind} argument')}: {listed}")
    return defaults | variables | {name: it for name, it in ((star, args[positional:]), (stars, others)) if name}


class _Scope:
    """Evaluates nodes. Each method whose name starts with `on_` takes the parts of the node with that tag."""

    def __init__(self, *namespaces: Any) -> None:
        self.namespaces = namespaces

    def value(self, node: object) -> object:
        return None if node is None else getattr(self, "on_" + node[0])(*node[1:])

    def values(self, nodes: tuple) -> list:
        items = []
        for node in nodes:
            items += self.value(node[1]) if node[0] == "starred" else (self.value(node),)
        return items

    def bind(self, target: tuple, value: object) -> None:
        if target[0] == "name":
            self.namespaces[0][target[1]] = value
        elif target[0] == "starred":
            self.bind(target[1], value)
        elif target[0] in ("tuple", "list"):
            parts = target[1]
            star = next((index for index, part in enumerate(parts) if part[0] == "starred"), None)
            items = list(value) if star is None else _unpack_star(value, star, len(parts) - star - 1)
            if len(items) > len(parts):
                raise ValueError(f"too many values to unpack (expected {len(parts)})")
            if len(items) < len(parts):
                raise ValueError(f"not enough values to unpack (expected {len(parts)}, got {len(items)})")
            for part, item in zip(parts, items):
                self.bind(part, item)
        else:
            raise NotImplementedError("eval() binds only names, and tuples of them")

    def on_constant(self, value: object) -> object:
        return value

    def on_name(self, name: str) -> object:
        for namespace in self.namespaces:
            try:
                return namespace[name]
            except KeyError:
                pass
        chosen = self.namespaces[-1].get("__builtins__", _builtins()) or {}
        if name in chosen if isinstance(chosen, dict) else not name.startswith("_") and hasattr(chosen, name):
            return chosen[name] if isinstance(chosen, dict) else getattr(chosen, name)
        if name == "eval" and "__builtins__" not in self.namespaces[-1]:
            return eval
        raise NameError(f"name '{name}' is not defined", name=name)

    def on_assign(self, target: tuple, node: tuple) -> object:
        value = self.value(node)
        self.bind(target, value)
        return value

    def on_logical(self, stops_at: bool, operands: tuple) -> object:
        for operand in operands[:-1]:
            value = self.value(operand)
            if bool(value) is stops_at:
                return value
        return self.value(operands[-1])

    def on_unary(self, symbol: str, operand: tuple) -> object:
        value = self.value(operand)
        return -value if symbol == "-" else +value if symbol == "+" else ~value if symbol == "~" else not value

    def on_binary(self, symbol: str, left: tuple, right: tuple) -> object:
        return _apply(symbol, self.value(left), self.value(right))

    def on_compare(self, first: tuple, steps: tuple) -> object:
        right, result = self.value(first), True
        for symbol, operand in steps:
            if not result:
                break
            left, right = right, self.value(operand)
            result = _apply(symbol, left, right)
        return result

    def on_choose(self, test: tuple, if_true: tuple, if_false: tuple) -> object:
        return self.value(if_true if self.value(test) else if_false)

    def on_tuple(self, items: tuple) -> tuple:
        return tuple(self.values(items))

    on_list = values

    def on_set(self, items: tuple) -> set:
        return set(self.values(items))

    def on_dict(self, entries: tuple) -> dict:
        result = {}
        for key, value in entries:
            _update(result, self.value(value) if key is None else {self.value(key): self.value(value)})
        return result

    def on_starred(self, operand: tuple) -> None:
        raise SyntaxError("can't use starred expression here")

    def on_attribute(self, owner: tuple, name: str) -> object:
        return getattr(self.value(owner), name)

    def on_subscript(self, container: tuple, key: tuple) -> object:
        return self.value(container)[self.value(key)]

    def on_slice(self, parts: tuple) -> slice:
        return slice(*[self.value(part) for part in parts])

    def on_call(self, callee: tuple, args: tuple, keywords: tuple) -> object:
        names = [name for name, _ in keywords if name is not None]
        if repeated := [name for name in names if names.count(name) > 1]:
            raise SyntaxError(f"keyword argument repeated: {repeated[0]}")
        if callee[0] == "name" and callee[1] in ("locals", "vars", "globals") and not args and not keywords:
            if not any([callee[1] in namespace for namespace in self.namespaces]):
                return self.namespaces[-1 if callee[1] == "globals" else 0]
        function, positional, named = self.value(callee), self.values(args), {}
        for name, value in keywords:
            _merge_keywords(named, self.value(value) if name is None else {name: self.value(value)}, function)
        return function(*positional, **named)

    def on_comprehension(self, kind: str, clauses: tuple, key: object, element: tuple) -> object:
        inner = _Scope({}, *self.namespaces)
        turns = inner.turns(clauses)
        if kind == "dict":
            return {inner.value(key): inner.value(element) for _ in turns}
        items = (inner.value(element) for _ in turns)
        return list(items) if kind == "list" else set(items) if kind == "set" else items

    def turns(self, clauses: tuple) -> object:
        """Yields once for each combination, with its variables bound."""
        if not clauses:
            yield
            return
        target, domain, conditions = clauses[0]
        for item in self.value(domain):
            self.bind(target, item)
            if all(self.value(condition) for condition in conditions):
                yield from self.turns(clauses[1:])

    def on_lambda(self, parameters: tuple, body: tuple) -> object:
        named, *shape = parameters
        defaults = {name: self.value(default) for name, default in named if default is not None}
        parameters = [name for name, _ in named], *shape, defaults

        def function(*args: object, **keywords: object) -> object:
            return _Scope(bind_arguments("<lambda>", parameters, args, keywords), *self.namespaces).value(body)

        function.__name__ = function.__qualname__ = "<lambda>"
        function._lambda_parameters = parameters
        return function

    def on_concatenate(self, parts: tuple) -> str:
        return "".join(self.values(parts))

    def on_field(self, label: str, value: tuple, conversion: object, spec: object) -> str:
        return label + _format_value(self.value(value), conversion, self.value(spec))


class _Compiled:
    def __init__(self, tree: tuple) -> None:
        self.tree = tree


def _tree(source: object) -> tuple:
    if isinstance(source, _Compiled):
        return source.tree
    if not isinstance(source, (str, bytes, bytearray)):
        raise TypeError("eval() arg 1 must be a string, bytes or code object")
    return _parse(source if isinstance(source, str) else source.decode())


def eval(source: object, globals: object = None, locals: object = None, /) -> object:
    if globals is not None and not isinstance(globals, dict):
        raise TypeError("globals must be a dict")
    if globals is None and (steps := _call_steps()):
        globals = _Frame(steps).f_globals
    namespaces = [namespace for namespace in (locals, globals) if namespace is not None]
    return _Scope(*namespaces or [{}]).value(_tree(source))


def evaluate_annotations(texts: dict, module: object) -> dict:
    """An annotation that fails to evaluate in the module's scope stays text."""
    annotations = dict(texts)
    for name, text in texts.items():
        try:
            annotations[name] = eval(text, vars(module))
        except Exception:
            pass
    return annotations


def exec(*args: object, **keywords: object) -> None:
    raise NotImplementedError(
        "davm does not support exec(): it compiles only whole programs. eval() takes an expression"
    )


def compile(source: object, filename: str, mode: str, *options: object, **keywords: object) -> _Compiled:
    if mode != "eval":
        raise NotImplementedError("davm's compile() takes only an expression, with the mode 'eval'")
    return _Compiled(_tree(source))
