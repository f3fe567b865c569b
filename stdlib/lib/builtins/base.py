# Classes, and the builtins that are plain names. This file comes first, so that the others can define classes.

IOError = EnvironmentError = OSError
Ellipsis = ...

_set_class_attribute(object, "__module__", "builtins")
_set_class_attribute(object, "__doc__", None)
for _class in (list, dict, set, bytearray, type({}.keys()), type({}.items())):
    _set_class_attribute(_class, "__hash__", None)
for _class in (OSError, ImportError, AttributeError, NameError, SyntaxError):
    for _name in {OSError: ("filename", "filename2"), SyntaxError: ("lineno", "offset")}.get(_class, ("name",)):
        _set_class_attribute(_class, _name, None)
# A frozen container is full as soon as it exists.
_set_class_attribute(_frozenlist, "__init__", object.__init__)
_set_class_attribute(_frozendict, "__init__", object.__init__)


def _construct(cls: type, /, *args: object, **keywords: object) -> object:
    instance = cls.__new__(cls, *args, **keywords)
    if type(instance) is cls or cls in type(instance).__mro__:
        type(instance).__init__(instance, *args, **keywords)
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
    if metaclass is type:
        return _new_class(type, name, bases, body(), **keywords)
    return metaclass(name, bases, body(), **keywords)


def _new_class(metaclass: type, name: str, bases: tuple, body: dict, /, **keywords: object) -> type:
    body = dict(body)
    body.setdefault("__doc__", None)
    for key, wrap in (("__new__", staticmethod), ("__init_subclass__", classmethod), ("__class_getitem__", classmethod)):
        if type(body.get(key)) is _function:
            body[key] = wrap(body[key])
    cls = _create_class(_derived_metaclass(metaclass, bases), name, bases, body)
    for key, value in body.items():
        if type(value) is not _function and hasattr(type(value), "__set_name__"):
            value.__set_name__(cls, key)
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


def memoryview(data: object) -> None:
    raise NotImplementedError("davm does not support memoryview: slice the bytes or the bytearray itself")
