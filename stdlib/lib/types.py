"""Names for built-in types, and two small classes."""

from _records import guarded_repr

FunctionType = LambdaType = _function
BuiltinFunctionType = BuiltinMethodType = _builtin_function_or_method
MethodType, GeneratorType, ModuleType = _method, _generator, _module
NoneType, EllipsisType, NotImplementedType = type(None), type(...), type(NotImplemented)
GenericAlias, UnionType = _GenericAlias, _UnionType
TracebackType, FrameType, CodeType, CellType = _Traceback, _Frame, _Code, _Cell


class SimpleNamespace:
    def __init__(self, /, **attributes: Any) -> None:
        for name, value in attributes.items():
            object.__setattr__(self, name, value)

    def __eq__(self, other: Any) -> bool:
        return vars(self) == vars(other) if isinstance(other, SimpleNamespace) else NotImplemented

    def __repr__(self) -> str:
        def describe(namespace: Self) -> str:
            return ", ".join([f"{name}={value!r}" for name, value in vars(namespace).items()])

        title = "namespace" if type(self) is SimpleNamespace else type(self).__name__
        return f"{title}({guarded_repr(self, describe, '...')})"


class MappingProxyType:
    def __init__(self, mapping: dict) -> None:
        self._mapping = mapping

    def __getattr__(self, name: str) -> Any:
        if name not in ("get", "keys", "values", "items", "copy"):
            raise AttributeError(f"'mappingproxy' object has no attribute {name!r}")
        return getattr(self._mapping, name)

    def __getitem__(self, key: Any) -> Any:
        return self._mapping[key]

    def __contains__(self, key: Any) -> bool:
        return key in self._mapping

    def __iter__(self) -> Iterator:
        return iter(self._mapping)

    def __len__(self) -> int:
        return len(self._mapping)

    def __eq__(self, other: Any) -> bool:
        return self._mapping == other

    def __str__(self) -> str:
        return str(self._mapping)

    def __repr__(self) -> str:
        return f"mappingproxy({self._mapping!r})"
