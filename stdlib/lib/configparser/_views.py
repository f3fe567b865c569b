"""A section, and the converters of a parser, as mappings."""

from collections.abc import MutableMapping

if TYPE_CHECKING:
    from collections.abc import Callable, Iterator
    from typing import Any


class SectionProxy(MutableMapping):
    __module__ = "configparser"
    parser = property(lambda self: self._parser)
    name = property(lambda self: self._name)

    def __init__(self, parser: Any, name: str) -> None:
        self._parser, self._name = parser, name

    def get(self, option: str, fallback: Any = None, *, _impl: Callable | None = None, **options: Any) -> Any:
        return (_impl or self._parser.get)(
            self._name, option, fallback=fallback, **{"raw": False, "vars": None, **options}
        )

    def __getattr__(self, name: str) -> Callable:
        if name[:3] != "get" or name[3:] not in self._parser.converters:
            raise AttributeError(f"'SectionProxy' object has no attribute '{name}'")
        return lambda *args, **options: self.get(*args, _impl=getattr(self._parser, name), **options)

    def __contains__(self, option: Any) -> bool:
        return self._parser.has_option(self._name, option)

    def __getitem__(self, option: str) -> str:
        if option not in self:
            raise KeyError(option)
        return self._parser.get(self._name, option)

    def __setitem__(self, option: str, value: str) -> None:
        self._parser._check_types(option=option, value=value)
        self._parser.set(self._name, option, value)

    def __delitem__(self, option: str) -> None:
        if not self._parser.remove_option(self._name, option):
            raise KeyError(option)

    def _options(self) -> list[str]:
        parser = self._parser
        return list(parser.defaults()) if self._name == parser.default_section else parser.options(self._name)

    def __iter__(self) -> Iterator[str]:
        return iter(self._options())

    def __len__(self) -> int:
        return len(self._options())

    def clear(self) -> None:
        self._parser._own(self._name).clear()

    def __repr__(self) -> str:
        return f"<Section: {self._name}>"


class ConverterMapping(MutableMapping):
    """Each entry gives the parser a method, such as `getlist` for "list". That of a method of its class is `None`."""

    __module__ = "configparser"

    def __init__(self, parser: Any) -> None:
        getters = [name for name in dir(parser) if name[:3] == "get" and name[3:] and callable(getattr(parser, name))]
        self._parser, self._data = parser, dict.fromkeys([name[3:] for name in getters])

    def __getitem__(self, key: str) -> Callable | None:
        return self._data[key]

    def __setitem__(self, key: str, value: Callable) -> None:
        if not isinstance(key, str):
            raise ValueError(f"Incompatible key: {key} (type: {type(key)})")
        if not key:
            raise ValueError('Incompatible key: cannot use "" as a name')
        self._data[key] = value
        setattr(self._parser, "get" + key, _Getter(self._parser, value))

    def __delitem__(self, key: str) -> None:
        del self._data[key]
        if "get" + key in vars(self._parser):
            delattr(self._parser, "get" + key)

    def __iter__(self) -> Iterator[str]:
        return iter(self._data)

    def __len__(self) -> int:
        return len(self._data)


class _Getter:
    def __init__(self, parser: Any, converter: Callable) -> None:
        self._parser, self.converter = parser, converter

    def __call__(self, section: str, option: str, **options: Any) -> Any:
        return self._parser._get_conv(section, option, self.converter, **options)
