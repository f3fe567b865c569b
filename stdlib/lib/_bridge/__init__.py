"""Modules that davm lacks, run by the user's Python in a helper that each process starts on first use.

A proxy for a module, or for a class or function in one, is just a name, and so is valid in any process. Any other has
a lease, whose copy in another process is the object's pickle; that process's helper rebuilds it on first use.
"""

from _bridge.wire import _METHODS, Peer, Proxy, set_own

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import NoReturn
    from _natives._bridge import (
        _exchange, _folder_and_mask, _is_plain_folder, _launch, _lease, _python, _take_released, _variable,
    )  # fmt: skip
    from _natives.builtins import _buffer_bytes, _find_module, _module, _module_path, _storage, _write_buffer
    from builtins.imports import _import

_PACKAGES = (
    ("Crypto", "pycryptodome"), ("PIL", "pillow"), ("cv2", "opencv-python"), ("mysql", "mysql-connector-python"),
    ("nacl", "pynacl"), ("random_words", "RandomWords"), ("sklearn", "scikit-learn"), ("yaml", "pyyaml"),
)  # fmt: skip
_DATA = (bool, int, float, complex, str, bytes, bytearray, list, tuple, set, frozenset, dict)


class _NumpyNumber:
    """An ordinary number here, which asks NumPy for what only its own scalars have, as in `mean.round(2)`."""

    def __getattr__(self, name: str) -> object:
        if name.startswith("_"):
            raise AttributeError(f"'{type(self).__name__}' object has no attribute '{name}'")
        return _helper().ask("get", self, name)


class float64(float, _NumpyNumber):
    pass


class int64(int, _NumpyNumber):
    pass


class _Helper(Peer):
    def __init__(self) -> None:
        super().__init__()
        self.connection, self.place, self.import_path = _launch(), _folder_and_mask(), []
        self.environment = None if _variable("os", "environ") is None else dict(_variable("os", "environ"))

    def exchange(self, line: str) -> str:
        try:
            return _exchange(self.connection, line)
        except OSError:
            raise RuntimeError(f"the helper that runs bridged modules ({_python()}) has ended") from None

    def ask(self, *question: object) -> object:
        self.pass_on_changes()
        return super().ask(*question)

    def pass_on_changes(self) -> None:
        """Sends the helper any change of the process's folder, umask, environment or `sys.path`."""
        place, environment, added = _folder_and_mask(), _variable("os", "environ"), (_variable("sys", "path") or [])[:]
        if (place, environment, added) == (self.place, self.environment, self.import_path):
            return
        old = self.environment or ({} if environment is None else _import("os")._environment())
        new = dict(environment or {})
        changes = {name: new.get(name) for name in {**old, **new} if new.get(name) != old.get(name)}
        self.place, self.environment, self.import_path = place, None if environment is None else new, added
        super().ask("follow", place[2], changes, [str(entry) for entry in added])

    def twin_of_error(self, module: str, name: str) -> object:
        return _variable(module.lstrip("_"), name) if _module_path(_find_module(module)) is None else None

    def make_numpy_number(self, number: float) -> float:
        return float64(number) if isinstance(number, float) else int64(number)

    def take_released(self) -> list[int]:
        return _take_released(self.connection)

    def lease(self, number: int, weight: int) -> object:
        return _lease(self.connection, number, weight)

    def class_of_data(self, value: object) -> type:
        """An instance of a subclass, such as a `Counter`, crosses as plain data too."""
        if type(value).__name__.removeprefix("o") in ("dict_keys", "dict_values", "dict_items"):
            return list
        if isinstance(value, _NumpyNumber):
            return _NumpyNumber
        for cls in _DATA:
            if isinstance(value, cls):
                return cls
        return type(value)

    def encode_object(self, value: object) -> list:
        cls = type(value)
        if isinstance(value, _NumpyNumber):
            return ["numpy number", +value]
        if isinstance(value, Proxy) and isinstance(value._bridge_lease, bytes):
            twin = _unpickle(value._bridge_lease.decode())
            set_own(value, _bridge_number=twin._bridge_number, _bridge_lease=twin._bridge_lease)
        if isinstance(value, Proxy) and value._bridge_name is None and value._bridge_lease is None:
            raise RuntimeError(f"this {cls.__name__} belonged to another process, whose Python helper has ended")
        if not isinstance(value, Proxy) and cls.__module__ in ("datetime", "pathlib") and hasattr(cls, "__reduce__"):
            return ["built", ["find", f"{cls.__module__}:{cls.__name__}"], self.encode(value.__reduce__()[1])]
        if not isinstance(value, Proxy) and hasattr(cls, "_lend_memory"):
            layout = getattr(value, "typecode", None) or value._lend_memory()[3:]
            return ["buffer", self.encode(bytearray(_buffer_bytes(value))), self.encode(layout)]
        return super().encode_object(value)

    def overwrite(self, argument: object, contents: bytes) -> None:
        """A call has changed the helper's copy of an array or a memory view."""
        if isinstance(argument, Proxy):
            return
        if hasattr(argument, "typecode"):
            argument._data[:] = contents
        else:
            _write_buffer(argument, 0, contents)

    def make_live(self, contents: object, original: Proxy) -> object:
        live = {list: _LiveList, dict: _LiveDict, set: _LiveSet}[type(contents)](contents)
        live._original = original
        return live

    def make_find(self, name: str) -> object:
        module, _, attribute = name.partition(":")
        return getattr(_import(module), attribute)


def _helper() -> _Helper:
    storage = _storage()
    if "python helper" not in storage:
        storage["python helper"] = _Helper()
    return storage["python helper"]


def _unpickle(parcel: str) -> Proxy:
    return _helper().ask("unpack", parcel)


def _reduce(proxy: Proxy) -> tuple:
    return _unpickle, (_helper().ask("pack", proxy),)


def _lend_memory(proxy: Proxy) -> tuple | None:
    return _helper().ask("lend", proxy)


def _refuse_as_base(proxy: Proxy, bases: tuple) -> "NoReturn":
    raise TypeError(f"cannot derive a class from {proxy!r}, which lives across davm's Python bridge")


Proxy._bridge_peer, Proxy.__reduce__, Proxy.__mro_entries__ = _helper, _reduce, _refuse_as_base
Proxy._lend_memory = _lend_memory

# Proxy classes hold these functions, and a function is sent to another node as the name of a module variable.
for _special, _method in _METHODS:
    setattr(_import("_bridge.wire"), "_forward" + _special, _method)


def _writing_through(base: type, mutators: str) -> type:
    """The class of a container that is an attribute of the helper's object: a copy that passes changes on."""

    def mutator(name: str) -> "Callable":
        def change(self: object, /, *args: object, **keywords: object) -> object:
            result = getattr(self._original, name)(*args, **keywords)
            base.clear(self)
            (list.extend if base is list else base.update)(self, self._original.copy())
            return result

        return change

    methods = {name: mutator(name) for name in f"clear pop {mutators}".split()}
    return type(base.__name__, (base,), {**methods, "__reduce__": lambda self: (base, (base(self),))})


_LiveList = _writing_through(list, "__setitem__ __delitem__ append extend insert remove reverse sort")
_LiveDict = _writing_through(dict, "__setitem__ __delitem__ popitem setdefault update")
_LiveSet = _writing_through(set, "add discard remove update difference_update intersection_update")


def _not_found(name: str, advice: str) -> ModuleNotFoundError:
    return ModuleNotFoundError(f"No module named '{name}'{advice}", name=name)


def import_module(name: str, package: object) -> Proxy:
    """`package` is the module that should hold it, if the name has a dot."""
    root = name.partition(".")[0]
    # As in Python, a plain folder of the program's, such as `xml/` for its data, hides no package.
    is_own = type(package) is _module and _module_path(package) is not None and not _is_plain_folder(package)
    if root == "da" or is_own:
        raise _not_found(name, "")
    install = f"pip install {dict(_PACKAGES).get(root, root)}"
    try:
        found = _helper().ask("exists", name)
    except (OSError, RuntimeError) as error:
        advice = f"it is not built into davm, and {_python()} cannot be run to get it ({error})"
        remedy = (
            f"install Python 3 or name one with --python PATH, and if the module is not a standard one, `{install}`"
        )
        raise _not_found(name, f": {advice}; {remedy}") from None
    if not found and type(package) is _module and _module_path(package) is None and root != "nacl":
        raise _not_found(name, "")
    if not found:
        advice = f"it is not the program's, nor built into davm, nor installed for {_python()}"
        raise _not_found(name, f": {advice}; if it is a package, run `{_python()} -m {install}`")
    module = _helper().ask("import", name)
    if type(package) is _module:
        setattr(package, name.rpartition(".")[2], module)
    return module


def recode(unknown: LookupError, method: str, value: str | bytes, encoding: str | None, errors: str | None) -> object:
    """`encode` or `decode`, for an encoding or an error handler that davm lacks."""
    try:
        helper = _helper()
    except (OSError, RuntimeError):
        raise unknown from None
    cls, value = (str, value) if method == "encode" else (bytes, _buffer_bytes(value))
    return helper.ask("get", cls, method)(value, encoding or "utf-8", errors or "strict")
