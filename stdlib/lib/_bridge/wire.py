"""The protocol between a process and its Python helper. Both sides run this file, so it suits Python 3.8 too.

A message is one line of JSON, `[kind, value, released]`: a question, its answer, or an exception. Whoever is asked may
ask back before answering, which is how callbacks work. Plain data crosses by value, as a list that starts with a tag.
Any other object stays where it is under a number, until the other side lists that number as released.
"""

import builtins
import json

_MAX_DEPTH = 200
# Python refuses to read or write very long decimal numbers.
_MAX_DECIMAL_BITS = 2000
_COLLECTIONS = (list, tuple, set, frozenset)
_MUTABLE = (list, dict, set, bytearray)

# The special methods that have a builtin which does more than call them.
_PROTOCOLS = (("__str__", str), ("__repr__", repr), ("__format__", format), ("__hash__", hash), ("__dir__", dir))
_BINARY = "add sub mul matmul truediv floordiv mod divmod pow lshift rshift and or xor"
_OTHERS = (
    "str repr format hash dir eq ne lt le gt ge bool len iter next reversed contains getitem setitem delitem enter "
    "exit neg pos abs invert int float complex index round floor ceil trunc bytes fspath instancecheck subclasscheck"
)
_SPECIALS = (
    *[f"__{side}{name}__" for name in _BINARY.split() for side in ("", "r", "i")],
    *[f"__{name}__" for name in _OTHERS.split()],
)

# The proxy classes for the other side's classes, by their descriptions.
_classes = {}


class Proxy:
    """An object of the other side. `_bridge_peer` is set by the side that runs this file."""

    _bridge_name = _bridge_number = _bridge_lease = None

    def __getattr__(self, name: str) -> object:
        return Proxy._bridge_peer().ask("get", self, name)

    def __setattr__(self, name: str, value: object) -> None:
        Proxy._bridge_peer().ask("set", self, name, value)

    def __delattr__(self, name: str) -> None:
        Proxy._bridge_peer().ask("delete", self, name)


def set_own(proxy: Proxy, **attributes: object) -> Proxy:
    for name, value in attributes.items():
        object.__setattr__(proxy, name, value)
    return proxy


def _forwarded(name: str) -> object:
    return lambda self, *args: Proxy._bridge_peer().ask("special", self, name, *args)


def _call_across(self: Proxy, /, *args: object, **keywords: object) -> object:
    result, changes = Proxy._bridge_peer().ask("call", self, args, keywords)
    for index, contents in changes:
        argument = [*args, *keywords.values()][index]
        if isinstance(contents, bytes):
            Proxy._bridge_peer().overwrite(argument, contents)
            continue
        argument.clear()
        (argument.update if isinstance(argument, (dict, set)) else argument.extend)(contents)
    return result


_METHODS = (("__call__", _call_across), *[(name, _forwarded(name)) for name in _SPECIALS])


def _proxy_class(module: str, name: str, specials: str) -> type:
    """Has just the special methods of the real class, so that code which looks for them is not misled."""
    if (module, name, specials) not in _classes:
        methods = {special: method for special, method in _METHODS if special in specials.split()}
        _classes[module, name, specials] = type(name, (Proxy,), {"__module__": module, "__hash__": None, **methods})
    return _classes[module, name, specials]


class ForeignError(Exception):
    """Comes first among the bases of each proxy for an exception class."""

    _bridge_proxy = _bridge_text = None

    def __getattr__(self, name: str) -> object:
        if self._bridge_proxy is None or name.startswith("__"):
            raise AttributeError(f"'{type(self).__name__}' object has no attribute '{name}'")
        return getattr(self._bridge_proxy, name)

    def __str__(self) -> str:
        return super().__str__() if self._bridge_text is None else self._bridge_text


def _error_class(module: str, name: str, bases: list, twin: object) -> type:
    """`twin` is what this side has under the same name, so that `except queue.Empty` catches the other side's too."""
    if module == "builtins" and hasattr(builtins, name):
        return getattr(builtins, name)
    if (module, name) not in _classes:
        if isinstance(twin, type) and issubclass(twin, BaseException):
            bases = [twin]
        bases = [base for base in bases if base not in (Exception, BaseException)]
        own = () if any(issubclass(base, ForeignError) for base in bases) else (ForeignError,)
        _classes[module, name] = type(name, (*own, *bases), {"__module__": module})
    return _classes[module, name]


def _parts(value: object) -> list:
    return [part for pair in value.items() for part in pair] if isinstance(value, dict) else list(value)


class Encoded:
    """A value that is in its form for the wire already."""

    def __init__(self, *form: object) -> None:
        self.form = list(form)


class Peer:
    """One end of a connection. A subclass supplies `exchange`, `take_released`, `lease`, `class_of_data` and
    `twin_of_error`."""

    def __init__(self) -> None:
        self.exported, self.last_number, self.shapes, self.questions = {}, 0, {}, []

    def line(self, kind: str, value: object) -> str:
        return json.dumps([kind, self.encode(value), self.take_released()])

    def ask(self, *question: object) -> object:
        line = self.line("ask", question)
        self.questions.append(question)
        try:
            while True:
                kind, form, released = json.loads(self.exchange(line))
                if kind != "ask":
                    break
                line = self.answer(form, released)
                if self.questions[-1] is not question:
                    raise RuntimeError("two threads are in callbacks from bridged modules at once")
        finally:
            self.questions.pop()
        value = self.receive(form, released)
        if kind == "raise":
            raise value
        return value

    def receive(self, form: object, released: list) -> object:
        try:
            return self.decode(form)
        finally:
            for number in released:
                del self.exported[number]

    def answer(self, form: object, released: list) -> str:
        try:
            operation, *args = self.receive(form, released)
            return self.line("value", getattr(self, "do_" + operation)(*args))
        except BaseException as error:
            return self.line("raise", error)

    def do_get(self, owner: object, name: str) -> object:
        return getattr(owner, name)

    def do_set(self, owner: object, name: str, value: object) -> None:
        setattr(owner, name, value)

    def do_delete(self, owner: object, name: str) -> None:
        delattr(owner, name)

    def do_special(self, owner: object, name: str, *args: object) -> object:
        return (dict(_PROTOCOLS).get(name) or getattr(type(owner), name))(owner, *args)

    def do_call(self, callee: object, args: tuple, keywords: dict) -> tuple:
        """Also gives the arguments that the call has changed, since the caller has other copies of them."""
        watched = [(at, it, _parts(it)) for at, it in enumerate([*args, *keywords.values()]) if type(it) in _MUTABLE]
        result, changes = callee(*args, **keywords), []
        for index, argument, before in watched:
            after = _parts(argument)
            if len(before) != len(after) or any(old is not new for old, new in zip(before, after)):
                changes.append((index, argument))
        return result, changes

    def shape(self, cls: type) -> list:
        if cls not in self.shapes:
            methods = {name: it for base in reversed(cls.__mro__) for name, it in base.__dict__.items()}
            specials = " ".join([name for name, _ in _METHODS if methods.get(name) is not None])
            self.shapes[cls] = [str(cls.__module__), cls.__name__, specials]
        return self.shapes[cls]

    def export(self, value: object) -> list:
        self.last_number += 1
        self.exported[self.last_number] = value
        return ["mine", self.shape(type(value)), self.last_number]

    def encode(self, value: object, depth: int = 0) -> object:
        if depth > _MAX_DEPTH:
            raise ValueError(
                "a value that contains itself, or is nested very deeply, cannot cross davm's Python bridge"
            )
        cls = self.class_of_data(value)
        if cls is int and value.bit_length() > _MAX_DECIMAL_BITS:
            return ["long", hex(value)]
        if value is None or cls in (bool, int, float, str):
            return value
        if cls in _COLLECTIONS or cls is dict:
            return [cls.__name__, *[self.encode(part, depth + 1) for part in _parts(value)]]
        if cls in (bytes, bytearray):
            return [cls.__name__, value.hex()]
        if cls is complex:
            return ["complex", value.real, value.imag]
        if cls in (range, slice):
            return [cls.__name__, *[self.encode(part, depth + 1) for part in (value.start, value.stop, value.step)]]
        return value.form if cls is Encoded else self.encode_object(value)

    def encode_object(self, value: object) -> list:
        if isinstance(value, ForeignError) and value._bridge_proxy is not None:
            value = value._bridge_proxy
        if Proxy in type(value).__mro__:
            return ["yours", value._bridge_number] if value._bridge_name is None else ["find", value._bridge_name]
        if value is NotImplemented or value is Ellipsis:
            return ["builtin", repr(value)]
        if isinstance(value, type) and issubclass(value, BaseException):
            if issubclass(value, ForeignError) and _classes.get((value.__module__, value.__name__)) is value:
                return ["find", f"{value.__module__}:{value.__name__}"]
            bases = [base for base in value.__bases__ if issubclass(base, BaseException)]
            return ["error class", value.__module__, value.__name__, self.encode(bases)]
        if isinstance(value, BaseException):
            args = (
                (value.errno, value.strerror, value.filename)
                if isinstance(value, OSError) and value.filename
                else value.args
            )
            return ["error", self.encode(type(value)), self.encode(args), str(value), self.export(value)]
        if any(value is cls for cls in (object, bool, int, float, complex, str, bytes, dict, *_COLLECTIONS)):
            return ["builtin", value.__name__]
        return self.export(value)

    def decode(self, form: object) -> object:
        if not isinstance(form, list):
            return form
        tag, *rest = form
        if tag == "mine":
            proxy = object.__new__(_proxy_class(*rest[0]))
            return set_own(proxy, _bridge_number=rest[1], _bridge_lease=self.lease(*rest[1:]))
        if tag == "named":
            return set_own(object.__new__(_proxy_class(*rest[0])), _bridge_name=rest[1])
        if tag in ("bytes", "bytearray"):
            return getattr(builtins, tag).fromhex(rest[0])
        parts = [self.decode(part) for part in rest]
        if tag in ("list", "tuple", "set", "frozenset"):
            return getattr(builtins, tag)(parts)
        if tag in ("range", "slice", "complex"):
            return getattr(builtins, tag)(*parts)
        return getattr(self, "make_" + tag.replace(" ", "_"))(*parts)

    def make_dict(self, *parts: object) -> dict:
        return dict(zip(parts[::2], parts[1::2]))

    def make_long(self, digits: str) -> int:
        return int(digits, 16)

    def make_yours(self, number: int) -> object:
        return self.exported[number]

    def make_builtin(self, name: str) -> object:
        return getattr(builtins, name)

    def make_error_class(self, module: str, name: str, bases: list) -> type:
        return _error_class(module, name, bases, self.twin_of_error(module, name))

    def make_error(self, cls: type, args: tuple, text: str, original: Proxy) -> BaseException:
        if not issubclass(cls, ForeignError):
            return cls(*args)
        error = cls.__new__(cls)
        error.args, error._bridge_text, error._bridge_proxy = args, text, original
        return error
