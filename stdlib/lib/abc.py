"""Abstract base classes."""


def abstractmethod(function: Callable) -> Callable:
    function.__isabstractmethod__ = True
    return function


def abstractclassmethod(function: Callable) -> classmethod:
    return classmethod(abstractmethod(function))


def abstractstaticmethod(function: Callable) -> staticmethod:
    return staticmethod(abstractmethod(function))


def abstractproperty(function: Callable) -> property:
    return property(abstractmethod(function))


def _required(*args: Any) -> None:
    """The library's abstract method. Having no attribute to mark it, it need not be copied into each process."""
    raise NotImplementedError


def _is_abstract(attribute: Any) -> bool:
    if isinstance(attribute, property):
        return _is_abstract(attribute.fget) or _is_abstract(attribute.fset) or _is_abstract(attribute.fdel)
    if isinstance(attribute, (classmethod, staticmethod)):
        attribute = attribute.__func__
    return attribute is _required or getattr(attribute, "__isabstractmethod__", False) is True


def update_abstractmethods(cls: type) -> type:
    if isinstance(cls, ABCMeta):
        own = cls.__dict__
        names = {name for name, attribute in own.items() if _is_abstract(attribute)}
        for base in cls.__bases__:
            for name in getattr(base, "_abc_abstract", ()):
                if name not in own and _is_abstract(getattr(cls, name, None)):
                    names.add(name)
        cls._abc_abstract = tuple(sorted(names))
    return cls


class ABCMeta(type):
    def __new__(mcs, name: str, bases: tuple, body: dict, /, **keywords: Any) -> type:
        return update_abstractmethods(super().__new__(mcs, name, bases, {**body, "_abc_virtual": ()}, **keywords))

    @property
    def __abstractmethods__(cls) -> frozenset:
        return frozenset(cls._abc_abstract)

    def __call__(cls, /, *args: Any, **keywords: Any) -> Any:
        if cls._abc_abstract:
            what = "methods" if len(cls._abc_abstract) > 1 else "method"
            names = ", ".join(cls._abc_abstract)
            raise TypeError(f"Can't instantiate abstract class {cls.__name__} with abstract {what} {names}")
        return type.__call__(cls, *args, **keywords)

    def register(cls, subclass: type) -> type:
        if not isinstance(subclass, type):
            raise TypeError("Can only register classes")
        if subclass is not cls and issubclass(cls, subclass):
            raise RuntimeError("Refusing to create an inheritance cycle")
        for ancestor in cls.__mro__:
            if isinstance(ancestor, ABCMeta) and subclass is not cls:
                ancestor._abc_virtual += (subclass,)
        return subclass

    def __instancecheck__(cls, instance: Any) -> bool:
        return type(cls).__subclasscheck__(cls, type(instance))

    def __subclasscheck__(cls, subclass: type) -> bool:
        if not isinstance(subclass, type):
            raise TypeError("issubclass() arg 1 must be a class")
        hook = getattr(cls, "__subclasshook__", None)
        verdict = NotImplemented if hook is None else hook(subclass)
        if verdict is not NotImplemented:
            return bool(verdict)
        return cls in subclass.__mro__ or issubclass(subclass, cls._abc_virtual)


class ABC(metaclass=ABCMeta):
    __slots__ = ()
