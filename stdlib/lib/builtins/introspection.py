# Views of variables and of the call stack.

if TYPE_CHECKING:
    from _natives.builtins import (
        _find_module, _module, _module_path, _outline, _own_attribute, _own_attributes, _sealed, _storage,
    )  # fmt: skip
    from builtins.base import _named


class _Namespace(dict):
    """The variables that a module or the running process has now. Changing an entry changes the variable."""

    def __init__(self, owner: object) -> None:
        dict.update(self, _own_attributes(owner))
        self._owner = owner

    def __setitem__(self, name: str, value: object) -> None:
        setattr(self._owner, name, value)
        dict.__setitem__(self, name, value)

    def __delitem__(self, name: str) -> None:
        dict.__delitem__(self, name)
        delattr(self._owner, name)

    def update(self, *args: object, **keywords: object) -> None:
        for name, value in dict(*args, **keywords).items():
            self[name] = value

    def setdefault(self, name: str, default: object = None) -> object:
        self[name] = self.get(name, default)
        return self[name]

    def pop(self, name: str, *default: object) -> object:
        if name in self:
            delattr(self._owner, name)
        return dict.pop(self, name, *default)


class _Variables:
    """Reads the variables that a class or a module has now."""

    def __init__(self, owner: object) -> None:
        self._owner = owner

    def copy(self) -> dict:
        variables = _own_attributes(self._owner)
        variables.pop("_construct", None)
        return variables

    def get(self, name: str, default: object = None, /) -> object:
        return _own_attribute(self._owner, name, default)

    def __contains__(self, name: str) -> bool:
        return _own_attribute(self._owner, name, _Variables) is not _Variables

    def __getitem__(self, name: str) -> object:
        if name not in self:
            raise KeyError(name)
        return _own_attribute(self._owner, name, None)

    def keys(self) -> object:
        return self.copy().keys()

    def values(self) -> object:
        return self.copy().values()

    def items(self) -> object:
        return self.copy().items()

    def __iter__(self) -> object:
        return iter(self.copy())

    def __len__(self) -> int:
        return len(self.copy())

    def __repr__(self) -> str:
        return repr(self.copy())


class _Globals(_Variables, _Namespace):
    """A module's `__dict__`. Only native code reads the entries of the dict itself."""

    def __delitem__(self, name: str) -> None:
        self.pop(name)

    def pop(self, name: str, *default: object) -> object:
        if default and name not in self:
            return default[0]
        value = self[name]
        delattr(self._owner, name)
        dict.pop(self, name, None)
        return value


def _module_dict(module: _module) -> dict:
    namespace = _storage().get(module)
    if namespace is None:
        namespace = _storage()[module] = _Globals(module)
    dict.clear(namespace)
    dict.update(namespace, _own_attributes(module))
    return namespace


@_sealed
class _mappingproxy(metaclass=_named("mappingproxy")):
    __hash__ = None

    def __init__(self, mapping: object) -> None:
        if isinstance(mapping, (list, tuple)) or not hasattr(type(mapping), "__getitem__"):
            raise TypeError(f"mappingproxy() argument must be a mapping, not {type(mapping).__name__}")
        self._mapping = mapping

    def _plain(self) -> object:
        return self._mapping.copy() if type(self._mapping) is _Variables else self._mapping

    def get(self, key: object, default: object = None, /) -> object:
        return self._mapping.get(key, default)

    def keys(self) -> object:
        return self._mapping.keys()

    def values(self) -> object:
        return self._mapping.values()

    def items(self) -> object:
        return self._mapping.items()

    def copy(self) -> object:
        return self._mapping.copy()

    def __getitem__(self, key: object) -> object:
        return self._mapping[key]

    def __contains__(self, key: object) -> bool:
        return key in self._mapping

    def __iter__(self) -> object:
        return iter(self._mapping)

    def __reversed__(self) -> object:
        return reversed(self._plain())

    def __len__(self) -> int:
        return len(self._mapping)

    def __eq__(self, other: object) -> bool:
        return self._plain() == other

    def __or__(self, other: object) -> object:
        return self._plain() | other

    def __ror__(self, other: object) -> object:
        return other | self._plain()

    def __ior__(self, other: object) -> None:
        raise TypeError("'|=' is not supported by mappingproxy; use '|' instead")

    def __reduce__(self) -> None:
        raise TypeError("cannot pickle 'mappingproxy' object")

    def __str__(self) -> str:
        return str(self._mapping)

    def __repr__(self) -> str:
        return f"mappingproxy({self._mapping!r})"


def _class_dict(cls: type) -> _mappingproxy:
    return _mappingproxy(_Variables(cls))


def vars(owner: object) -> dict:
    if not hasattr(owner, "__dict__"):
        raise TypeError("vars() argument must have __dict__ attribute")
    return owner.__dict__


def dir(owner: object) -> list:
    return sorted(type(owner).__dir__(owner))


def _attribute_names(owner: object) -> list:
    names = set() if isinstance(owner, type) else set(getattr(owner, "__dict__", ()))
    cls = owner if isinstance(owner, type) else getattr(owner, "__class__", None)
    for base in cls.__mro__ if isinstance(cls, type) else ():
        names.update(_own_attributes(base))
        if base is object and cls.__module__ == "builtins":
            names -= {"__dict__", "__weakref__", "__module__"}
    return list(names - {"_construct"})


def _module_names(module: _module) -> object:
    variables = module.__dict__
    if not isinstance(variables, dict):
        raise TypeError("<module>.__dict__ is not a dictionary")
    return variables["__dir__"]() if "__dir__" in variables else list(variables)


def _describe_module(module: _module) -> str:
    variables = module.__dict__
    name, path, loader = variables.get("__name__", "?"), variables.get("__file__"), variables.get("__loader__")
    if _find_module(name) is module and _module_path(module) is None:
        return f"<module {name!r} (built-in)>"
    try:
        return loader.module_repr(module)
    except Exception:
        pass
    origin = f" from {path!r}" if path is not None else "" if loader is None else f" ({loader!r})"
    return f"<module {name!r}{origin}>"


class _Code(metaclass=_named("code")):
    """What is known of a function without its bytecode."""

    def __repr__(self) -> str:
        return f'<code object {self.co_name} at {id(self):#x}, file "{self.co_filename}", line {self.co_firstlineno}>'


def _code(number: int) -> _Code:
    known = _storage().setdefault("code objects", {})
    if number not in known:
        known[number] = _Code()
        known[number].__dict__ = _outline(number)
    return known[number]


class _Frame(metaclass=_named("frame")):
    """Where a call was when the object was made. `steps` has one for each call, and this one's is the last."""

    def __init__(self, steps: tuple) -> None:
        self._steps = steps
        self._function, self.f_lasti, self.f_lineno = steps[-1]

    @property
    def f_back(self) -> object:
        return _Frame(self._steps[:-1]) if len(self._steps) > 1 else None

    @property
    def f_code(self) -> _Code:
        return _code(self._function)

    @property
    def f_globals(self) -> dict:
        return self.f_code._module.__dict__

    @property
    def f_locals(self) -> dict:
        if self.f_code.co_name != "<module>":
            raise AttributeError("davm's frames have no f_locals: only locals() can read a function's variables")
        return self.f_globals

    def __repr__(self) -> str:
        code = self.f_code
        return f"<frame at {id(self):#x}, file {code.co_filename!r}, line {self.f_lineno}, code {code.co_name}>"
