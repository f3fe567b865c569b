"""Names for built-in types, making classes by a call, and two small classes."""

from _records import guarded_repr

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Self
    from _natives.builtins import (
        _builtin_function_or_method, _cell, _function, _generator, _member_descriptor, _method, _module, _traceback,
    )  # fmt: skip
    from builtins.base import _build_class, _named, _prepare_class, _resolve_bases
    from builtins.hints import _GenericAlias, _UnionType
    from builtins.introspection import _Code, _Frame, _mappingproxy

FunctionType = LambdaType = _function
BuiltinFunctionType = BuiltinMethodType = _builtin_function_or_method
MethodType, GeneratorType, ModuleType = _method, _generator, _module
NoneType, EllipsisType, NotImplementedType = type(None), type(...), type(NotImplemented)
GenericAlias, UnionType, MappingProxyType = _GenericAlias, _UnionType, _mappingproxy
TracebackType, FrameType, CodeType, CellType = _traceback, _Frame, _Code, _cell
MemberDescriptorType = _member_descriptor
# The methods of the built-in classes are not told apart from built-in functions.
WrapperDescriptorType = MethodDescriptorType = _builtin_function_or_method


# davm makes nothing of these types, but programs test for them.
class CoroutineType(metaclass=_named("coroutine")):
    pass


class AsyncGeneratorType(metaclass=_named("async_generator")):
    pass


class GetSetDescriptorType(metaclass=_named("getset_descriptor")):
    pass


class MethodWrapperType(metaclass=_named("method-wrapper")):
    pass


class ClassMethodDescriptorType(metaclass=_named("classmethod_descriptor")):
    pass


def resolve_bases(bases: tuple) -> tuple:
    return _resolve_bases(bases)


def prepare_class(name: str, bases: tuple = (), kwds: dict | None = None) -> tuple:
    keywords = dict(kwds or {})
    return *_prepare_class(name, bases, keywords), keywords


def new_class(name: str, bases: tuple = (), kwds: dict | None = None, exec_body: Callable | None = None) -> type:
    return _build_class(exec_body or (lambda namespace: None), name, *bases, **kwds or {})


class SimpleNamespace:
    def __init__(self, /, **attributes: Any) -> None:
        for name, value in attributes.items():
            object.__setattr__(self, name, value)

    def __eq__(self, other: Any) -> bool:
        return vars(self) == vars(other) if issubclass(type(other), SimpleNamespace) else NotImplemented

    def __repr__(self) -> str:
        def describe(namespace: Self) -> str:
            return ", ".join([f"{name}={value!r}" for name, value in vars(namespace).items()])

        title = "namespace" if type(self) is SimpleNamespace else type(self).__name__
        return f"{title}({guarded_repr(self, describe, '...')})"


class DynamicClassAttribute:
    """A property of instances that is hidden on the class, so that its metaclass's `__getattr__` answers there."""

    def __init__(self, fget: Any = None, fset: Any = None, fdel: Any = None, doc: str | None = None) -> None:
        self.fget, self.fset, self.fdel, self._own_doc = fget, fset, fdel, doc
        self.__doc__ = doc or fget.__doc__
        self.__isabstractmethod__ = bool(getattr(fget, "__isabstractmethod__", False))

    def __get__(self, instance: Any, ownerclass: type | None = None) -> Any:
        if instance is None and self.__isabstractmethod__:
            return self
        if instance is None or self.fget is None:
            raise AttributeError(*["unreadable attribute"] * (instance is not None))
        return self.fget(instance)

    def __set__(self, instance: Any, value: Any) -> None:
        if self.fset is None:
            raise AttributeError("can't set attribute")
        self.fset(instance, value)

    def __delete__(self, instance: Any) -> None:
        if self.fdel is None:
            raise AttributeError("can't delete attribute")
        self.fdel(instance)

    def getter(self, fget: Callable) -> Self:
        return type(self)(fget, self.fset, self.fdel, self._own_doc)

    def setter(self, fset: Callable) -> Self:
        return type(self)(self.fget, fset, self.fdel, self._own_doc)

    def deleter(self, fdel: Callable) -> Self:
        return type(self)(self.fget, self.fset, fdel, self._own_doc)
