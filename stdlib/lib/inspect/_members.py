"""The attributes of objects and classes."""

from inspect._kinds import _library_class, _record, isclass, isdatadescriptor, ismethod, isroutine

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any
    from _natives.builtins import _find_module, _member_descriptor, _own_attribute

Attribute = _record("Attribute", "name kind defining_class object")


class _Absent:
    pass


def getmro(cls: type) -> tuple:
    return cls.__mro__


def _declared(cls: type, name: str) -> tuple:
    """The first class in the MRO that has the attribute, and its value. None of the program's code runs."""
    for base in type.__dict__["__mro__"].__get__(cls):
        if (value := _own_attribute(base, name, _Absent)) is not _Absent:
            return base, value
    return None, _Absent


def getattr_static(obj: Any, attr: str, default: Any = _Absent) -> Any:
    found = _declared(type(obj), attr)[1]
    if issubclass(type(obj), type):
        own = _declared(obj, attr)[1]
    elif _declared(type(obj), "__dict__")[0] is not object:
        own = _Absent
    else:
        try:
            own = object.__getattribute__(obj, "__dict__").get(attr, _Absent)
        except AttributeError:
            own = _Absent
    intercepts = _declared(type(found), "__get__")[0] and isdatadescriptor(found) and not issubclass(type(obj), type)
    for value in (found, own, default) if intercepts else (own, found, default):
        if value is not _Absent:
            return value
    raise AttributeError(attr)


def _hidden_names(cls: type) -> list:
    """Those of the attributes that only instances show."""
    hidden = _library_class("types", "DynamicClassAttribute")
    return [name for base in cls.__mro__ for name, value in vars(base).items() if isinstance(value, hidden)]


def _members(object: Any, predicate: Callable | None, get: Callable) -> list[tuple]:
    members = []
    for name in sorted({*dir(object), *(_hidden_names(object) if isclass(object) else ())}):
        value = get(object, name, _Absent)
        value = _declared(object, name)[1] if value is _Absent and isclass(object) else value
        if value is not _Absent and (predicate is None or predicate(value)):
            members.append((name, value))
    return members


def getmembers(object: Any, predicate: Callable | None = None) -> list[tuple]:
    return _members(object, predicate, getattr)


def getmembers_static(object: Any, predicate: Callable | None = None) -> list[tuple]:
    return _members(object, predicate, getattr_static)


def _kind_of(name: str, value: Any) -> str:
    for cls, kind in ((staticmethod, "static method"), (classmethod, "class method"), (property, "property")):
        if isinstance(value, cls):
            return kind
    return "data" if not isroutine(value) else "static method" if name == "__new__" else "method"


def _computed(cls: type, name: str) -> tuple:
    """The last metaclass whose `__getattr__` has the attribute, and the value."""
    for metaclass in type(cls).__mro__[::-1]:
        try:
            return metaclass, vars(metaclass)["__getattr__"](cls, name)
        except (KeyError, AttributeError):
            pass
    return None, _Absent


def classify_class_attrs(cls: type) -> list[tuple]:
    attributes, hidden = [], _hidden_names(cls)
    for name in sorted({*dir(cls), *hidden}):
        places = [_declared(cls, name), _declared(type(cls), name), _computed(cls, name)]
        places = [place for place in places if place[0] is not None][: 2 if name in hidden else 1]
        attributes += [Attribute(name, _kind_of(name, value), home, value) for home, value in places]
    return attributes


def getclasstree(classes: list, unique: bool = False) -> list:
    children, roots = {}, []
    for cls in dict.fromkeys(classes):
        for base in cls.__bases__:
            children.setdefault(base, []).append(cls)
            if unique and base in classes:
                break
        roots += [cls] * (not cls.__bases__)

    def branch(group: list) -> list:
        entries = []
        for cls in sorted(group, key=lambda it: (it.__module__, it.__name__)):
            entries += [(cls, cls.__bases__), *([branch(children[cls])] if cls in children else [])]
        return entries

    return branch(roots + [base for base in children if base not in classes])


def cleandoc(doc: str) -> str:
    first, *rest = doc.expandtabs().split("\n")
    margin = min([len(line) - len(line.lstrip()) for line in rest if line.strip()], default=0)
    return "\n".join([first.lstrip(), *[line[margin:] for line in rest]]).strip("\n")


def _inherited_docs(member: Any) -> list:
    """The docstrings of what a class, a method or a property overrides."""
    if isclass(member):
        return [base.__doc__ for base in member.__mro__]
    function = member.fget if isinstance(member, property) else member
    *path, name = getattr(function, "__qualname__", "").split(".")
    owner = _find_module(getattr(function, "__module__", None) or "")
    for step in path:
        owner = getattr(owner, step, None)
    if ismethod(member):
        owner = member.__self__ if isclass(member.__self__) else type(member.__self__)
    return [getattr(base, name).__doc__ for base in owner.__mro__ if hasattr(base, name)] if isclass(owner) else []


def getdoc(object: Any) -> str | None:
    doc = getattr(object, "__doc__", None)
    if isinstance(object, _member_descriptor) and isinstance(object.__objclass__.__slots__, dict):
        doc = object.__objclass__.__slots__.get(object.__name__)
    if doc is None:
        doc = next((doc for doc in _inherited_docs(object) if doc is not None), None)
    return cleandoc(doc) if isinstance(doc, str) else None
