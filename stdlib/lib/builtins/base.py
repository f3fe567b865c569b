# Classes, and the builtins that are plain names. This file comes first, so that the others can define classes.

IOError = EnvironmentError = OSError
Ellipsis = ...

_set_class_attribute(object, "__module__", "builtins")
_set_class_attribute(object, "__doc__", None)
for _class in (list, dict, set, bytearray, slice, _dict_keys, _dict_items):
    _set_class_attribute(_class, "__hash__", None)
for _class, _name in (
    (OSError, "filename"), (OSError, "filename2"), (ImportError, "name"), (ImportError, "path"),
    (AttributeError, "name"), (AttributeError, "obj"), (NameError, "name"),
):  # fmt: skip
    _set_class_attribute(_class, _name, None)
# A frozen container is full as soon as it exists.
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


def _build_class(body: _function, name: str, /, *written_bases: object, **keywords: object) -> type:
    bases = ()
    for base in written_bases:
        stands_in = not isinstance(base, type) and hasattr(base, "__mro_entries__")
        bases += base.__mro_entries__(written_bases) if stands_in else (base,)
    metaclass = keywords.pop("metaclass", type)
    if isinstance(metaclass, type):
        metaclass = _derived_metaclass(metaclass, bases)
    is_prepared = metaclass is not type and hasattr(metaclass, "__prepare__")
    namespace = body(metaclass.__prepare__(name, bases, **keywords) if is_prepared else {})
    if bases != written_bases:
        namespace["__orig_bases__"] = written_bases
    if metaclass is type:
        return _new_class(type, name, bases, namespace, **keywords)
    return metaclass(name, bases, namespace, **keywords)


def _slots_in(body: dict) -> object:
    slots = body.get("__slots__", ())
    return (slots,) if isinstance(slots, str) else slots


def _new_class(metaclass: type, name: str, bases: tuple, body: dict, /, **keywords: object) -> type:
    derived = _derived_metaclass(metaclass, bases)
    if derived is not metaclass and derived.__new__ is not type.__new__:
        return derived.__new__(derived, name, bases, body, **keywords)
    body = dict(body)
    body.setdefault("__doc__", None)
    for slot in _slots_in(body):
        if slot in body and not slot.startswith("__"):
            raise ValueError(f"{slot!r} in __slots__ conflicts with class variable")
    for key, wrap in (
        ("__new__", staticmethod),
        ("__init_subclass__", classmethod),
        ("__class_getitem__", classmethod),
    ):
        if type(body.get(key)) is _function:
            body[key] = wrap(body[key])
    cls = _create_class(derived, name, bases, body)
    for key, value in body.items():
        if type(value) is not _function and hasattr(type(value), "__set_name__"):
            try:
                value.__set_name__(cls, key)
            except Exception as error:
                kind = type(value).__name__
                raise RuntimeError(f"Error calling __set_name__ on '{kind}' instance '{key}' in '{name}'") from error
    super(cls, cls).__init_subclass__(**keywords)
    return cls


def _exit_with(leave: _method, exception: BaseException) -> object:
    return leave(type(exception), exception, exception.__traceback__)


def _print_to(file: object, text: str, flush: bool) -> None:
    file.write(text)
    if flush:
        file.flush()


def exit(code: object = None) -> None:
    raise SystemExit(code)


quit = exit
