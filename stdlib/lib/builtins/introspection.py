# Views of variables and of the call stack.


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


def _refuse_change(proxy: dict, *entry: object) -> None:
    raise TypeError(f"'mappingproxy' object does not support item {'assignment' if entry[1:] else 'deletion'}")


# The class of a class's `__dict__`.
_mappingproxy = type(
    "mappingproxy",
    (_frozendict,),
    {
        "__module__": "builtins",
        "__setitem__": _refuse_change,
        "__delitem__": _refuse_change,
        "__str__": lambda proxy: repr(dict(proxy)),
        "__repr__": lambda proxy: f"mappingproxy({proxy})",
    },
)


def vars(owner: object) -> dict:
    if not hasattr(owner, "__dict__"):
        raise TypeError("vars() argument must have __dict__ attribute")
    return owner.__dict__


def dir(owner: object) -> list:
    return sorted(type(owner).__dir__(owner))


def _attribute_names(owner: object) -> list:
    names = set(getattr(owner, "__dict__", ()))
    if type(owner) is not _module:
        for cls in (owner if isinstance(owner, type) else owner.__class__).__mro__:
            names.update(cls.__dict__, _slots_in(cls.__dict__))
    return list(names - {"_construct"})


class _Frame:
    """The last of a list of places, as a frame and as its own code object."""

    def __init__(self, places: list) -> None:
        self._places = places
        self.co_filename, self.f_lineno, self.co_name, _ = places[-1]
        self.f_code = self

    @property
    def f_back(self) -> object:
        return _Frame(self._places[:-1]) if len(self._places) > 1 else None


class _Traceback:
    """`places` is a list of (path, line, function, text), outermost first. `trace` is the VM's record of them."""

    def __init__(self, places: list, trace: tuple) -> None:
        self._places, self._trace = places, trace
        self.tb_frame, self.tb_lineno = _Frame(places[:1]), places[0][1]

    @property
    def tb_next(self) -> object:
        return _traceback(self._places[1:], self._trace)


def _traceback(places: list, trace: tuple) -> object:
    return _Traceback(places, trace) if places else None


class _Code:
    """The signature of a function. `co_varnames` holds only its named parameters."""

    def __init__(self, name: str, path: str, names: tuple, positional: int, only: int, star: bool, stars: bool) -> None:
        self.co_name, self.co_qualname, self.co_filename = name.rpartition(".")[2], name, path
        self.co_varnames, self.co_argcount, self.co_posonlyargcount = names, positional, only
        self.co_kwonlyargcount, self.co_flags = len(names) - positional, star << 2 | stars << 3


class _Cell:
    def __init__(self, function: _function, index: int) -> None:
        self._function, self._index = function, index

    @property
    def cell_contents(self) -> object:
        return _captured(self._function, self._index)


def _closure(function: _function, count: int) -> object:
    return tuple([_Cell(function, index) for index in range(count)]) or None
