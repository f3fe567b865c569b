# Classes, and the builtins that are plain names. This file comes first, so that the others can define classes.

if TYPE_CHECKING:
    from _natives.builtins import (
        _cell, _create_class, _dict_items, _dict_keys, _frozendict, _frozenlist, _function, _member, _method,
        _set_class_attribute,
    )  # fmt: skip

IOError = EnvironmentError = OSError
Ellipsis = ...
__spec__ = __loader__ = None

_set_class_attribute(object, "__module__", "builtins")
_set_class_attribute(object, "__doc__", None)
for _class in (list, dict, set, bytearray, slice, _dict_keys, _dict_items):
    _set_class_attribute(_class, "__hash__", None)
for _class, _name in (
    (OSError, "filename"), (OSError, "filename2"), (ImportError, "name"), (ImportError, "path"),
    (AttributeError, "name"), (NameError, "name"), (SyntaxError, "print_file_and_line"),
):  # fmt: skip
    _set_class_attribute(_class, _name, None)
# `__new__` fills a frozen container, so `__init__` does nothing.
_set_class_attribute(_frozenlist, "__init__", object.__init__)
_set_class_attribute(_frozendict, "__init__", object.__init__)


def _construct(cls: type, /, *args: object, **keywords: object) -> object:
    instance = cls.__new__(cls, *args, **keywords)
    if type(instance) is cls or cls in type(instance).__mro__:
        result = type(instance).__init__(instance, *args, **keywords)
        if result is not None:
            raise TypeError(f"__init__() should return None, not '{type(result).__name__}'")
    return instance


def _derived_metaclass(metaclass: type, bases: tuple) -> type:
    for base in bases:
        if issubclass(type(base), metaclass):
            metaclass = type(base)
        elif not issubclass(metaclass, type(base)):
            raise TypeError(
                "metaclass conflict: the metaclass of a derived class must be a (non-strict) subclass "
                "of the metaclasses of all its bases"
                if isinstance(base, type)
                else "bases must be types"
            )
    return metaclass


def _resolve_bases(written: tuple) -> tuple:
    """Applies `__mro_entries__`. Gives `written` itself if no base has that."""
    bases, is_changed = (), False
    for base in written:
        if isinstance(base, type) or not hasattr(base, "__mro_entries__"):
            bases += (base,)
            continue
        entries, is_changed = base.__mro_entries__(written), True
        if not isinstance(entries, tuple):
            raise TypeError("__mro_entries__ must return a tuple")
        bases += entries
    return bases if is_changed else written


def _prepare_class(name: str, bases: tuple, keywords: dict) -> tuple:
    """The metaclass, which it takes out of `keywords`, and the mapping for the body."""
    metaclass = keywords.pop("metaclass", type(bases[0]) if bases else type)
    if isinstance(metaclass, type):
        metaclass = _derived_metaclass(metaclass, bases)
    if metaclass is type or not hasattr(metaclass, "__prepare__"):
        return metaclass, {}
    namespace = metaclass.__prepare__(name, bases, **keywords)
    if not hasattr(type(namespace), "__getitem__"):
        title = metaclass.__name__ if isinstance(metaclass, type) else "<metaclass>"
        raise TypeError(f"{title}.__prepare__() must return a mapping, not {type(namespace).__name__}")
    return metaclass, namespace


def _build_class(body: _function, name: str, /, *written_bases: object, **keywords: object) -> type:
    bases = _resolve_bases(written_bases)
    metaclass, namespace = _prepare_class(name, bases, keywords)
    body(namespace)
    if bases is not written_bases:
        namespace["__orig_bases__"] = written_bases
    if metaclass is type:
        return _new_class(type, name, bases, namespace, **keywords)
    cell = dict.get(namespace, "__classcell__") if isinstance(namespace, dict) else None
    cls = metaclass(name, bases, namespace, **keywords)
    if type(cell) is _cell and isinstance(cls, type):
        _check_class_cell(cell, name, cls)
    return cls


def _check_class_cell(cell: _cell, name: str, cls: type) -> None:
    try:
        held = cell.cell_contents
    except ValueError:
        advice = "Was __classcell__ propagated to type.__new__?"
        raise RuntimeError(f"__class__ not set defining {name!r} as {cls!r}. {advice}") from None
    if held is not cls:
        raise TypeError(f"__class__ set to {held!r} defining {name!r} as {cls!r}")


def _slots_in(body: dict) -> object:
    slots = body.get("__slots__", ())
    return (slots,) if isinstance(slots, str) else slots


def _slot_names(name: str, body: dict) -> list:
    """The attributes that `__slots__` declares."""
    names, owner = [], name.lstrip("_")
    for slot in _slots_in(body):
        if not isinstance(slot, str):
            raise TypeError(f"__slots__ items must be strings, not '{type(slot).__name__}'")
        if not slot.isidentifier():
            raise TypeError("__slots__ must be identifiers")
        if owner and slot.startswith("__") and not slot.endswith("__"):
            slot = f"_{owner}{slot}"
        if slot in body and not slot.startswith("__"):
            raise ValueError(f"{slot!r} in __slots__ conflicts with class variable")
        if slot not in ("__dict__", "__weakref__", "__qualname__"):
            names.append(slot)
    return names


def _check_class_parts(name: object, bases: object, body: object) -> None:
    for position, (part, kind) in enumerate(((name, str), (bases, tuple), (body, dict)), 1):
        if not isinstance(part, kind):
            raise TypeError(f"type.__new__() argument {position} must be {kind.__name__}, not {type(part).__name__}")


def _new_class(metaclass: type, name: str, bases: tuple, body: dict, /, **keywords: object) -> type:
    if type(bases) is not tuple or type(body) is not dict:
        _check_class_parts(name, bases, body)
    for base in bases:
        if not isinstance(base, type) and hasattr(base, "__mro_entries__"):
            raise TypeError("type() doesn't support MRO entry resolution; use types.new_class()")
    derived = _derived_metaclass(metaclass, bases)
    if derived is not metaclass and derived.__new__ is not type.__new__:
        return derived.__new__(derived, name, bases, body, **keywords)
    body = dict(body)
    body.setdefault("__doc__", None)
    if not isinstance(body.get("__qualname__", name), str):
        raise TypeError(f"type __qualname__ must be a str, not {type(body['__qualname__']).__name__}")
    if "__classcell__" in body and type(body["__classcell__"]) is not _cell:
        raise TypeError(f"__classcell__ must be a nonlocal cell, not {type(body['__classcell__'])!r}")
    slots = _slot_names(name, body) if "__slots__" in body else ()
    for key, wrap in (
        ("__new__", staticmethod),
        ("__init_subclass__", classmethod),
        ("__class_getitem__", classmethod),
    ):
        if type(body.get(key)) is _function:
            body[key] = wrap(body[key])
    cls = _create_class(derived, name, tuple(bases), body)
    for slot in slots:
        _set_class_attribute(cls, slot, _member(cls, slot))
    if derived is not type and derived.mro is not type.mro and tuple(derived.mro(cls)) != cls.__mro__:
        raise NotImplementedError("davm does not let a metaclass's mro() change the order of the bases")
    for key, value in body.items():
        if type(value) is not _function and type(value) is not property and hasattr(type(value), "__set_name__"):
            try:
                type(value).__set_name__(value, cls, key)
            except Exception as error:
                kind = type(value).__name__
                raise RuntimeError(f"Error calling __set_name__ on '{kind}' instance '{key}' in '{name}'") from error
    super(cls, cls).__init_subclass__(**keywords)
    return cls


def _named(name: str, module: str = "builtins") -> _function:
    """A metaclass for a class that has a name of its own, and no variable of that name among the builtins."""
    return lambda _, bases, body: _new_class(type, name, bases, {**body, "__qualname__": name, "__module__": module})


def _exit_with(leave: _method, exception: BaseException) -> object:
    return leave(type(exception), exception, exception.__traceback__)


def _print_to(file: object, text: str, flush: bool) -> None:
    file.write(text)
    if flush:
        file.flush()


def exit(code: object = None) -> None:
    raise SystemExit(code)


quit = exit
