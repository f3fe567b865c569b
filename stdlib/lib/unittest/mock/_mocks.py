"""The mocks. Each has a class of its own, which holds the special methods that it supports."""

from unittest.mock._assertions import CallAssertions
from unittest.mock._calls import DEFAULT, _Call, _CallList, join_path
from unittest.mock._signatures import signature_of

if TYPE_CHECKING:
    from collections.abc import Iterator
    from typing import Any, Self
    from builtins.imports import _import


def _specials(names: str) -> frozenset:
    return frozenset([f"__{name}__" for name in names.split()])


_ARITHMETIC = "add sub mul matmul truediv floordiv mod lshift rshift and xor or pow"
# Those that a `MagicMock` has from the start.
_PRESET = _specials(
    "lt gt le ge eq ne getitem setitem delitem len contains str sizeof enter exit divmod rdivmod neg pos abs invert "
    "complex int float index round trunc floor ceil bool next fspath hash iter "
    + " ".join([f"{name} r{name} i{name}" for name in _ARITHMETIC.split()])
)
_SUPPORTED = _PRESET | _specials(
    "get set delete reversed missing reduce reduce_ex getinitargs getnewargs getstate setstate getformat repr dir "
    "subclasses format getnewargs_ex"
)
_UNSUPPORTED = _specials("getattr setattr init new prepare instancecheck subclasscheck del")
_RESULTS = (
    ("__lt__", NotImplemented), ("__gt__", NotImplemented), ("__le__", NotImplemented), ("__ge__", NotImplemented),
    ("__int__", 1), ("__index__", 1), ("__float__", 1.0), ("__bool__", True), ("__len__", 0), ("__contains__", False),
    ("__exit__", False),
)  # fmt: skip
_RECORDS = ("called", "call_count", "call_args", "call_args_list", "mock_calls", "method_calls")
_MISSPELT_ASSERTIONS = ("assert", "assret", "asert", "aseert", "assrt")


class InvalidSpecError(Exception):
    pass


class _Deleted:
    """Marks a deleted attribute in `_mock_children`."""


def is_special(name: str) -> bool:
    return len(name) > 4 and name[:2] == name[-2:] == "__"


def is_mock(value: Any) -> bool:
    return issubclass(type(value), NonCallableMock)


def _is_exception(value: Any) -> bool:
    return isinstance(value, BaseException) or isinstance(value, type) and issubclass(value, BaseException)


class NonCallableMock(CallAssertions):
    """`_mock_owner` is the mock whose attribute or result this is, and `_mock_step` is that attribute's name or "()".

    `_mock_children` holds mocks, and functions that will make one on first use.
    """

    __module__ = "unittest.mock"

    def __new__(cls, /, *args: Any, **keywords: Any) -> Self:
        return object.__new__(type(cls)(cls.__name__, (cls,), {"__doc__": cls.__doc__, "__module__": cls.__module__}))

    def __init__(
        self,
        /,
        spec: Any = None,
        wraps: Any = None,
        name: str | None = None,
        spec_set: Any = None,
        parent: Any = None,
        *,
        unsafe: bool = False,
        **kwargs: Any,
    ) -> None:
        own = self.__dict__
        own.update(_mock_name=name, _mock_owner=None, _mock_step="", _mock_children={}, _mock_wraps=wraps)
        own.update(_mock_sealed=False, _mock_unsafe=unsafe, _mock_return_value=DEFAULT, _mock_side_effect=None)
        self._mock_forget_calls()
        self.mock_add_spec(spec if spec_set is None else spec_set, spec_set is not None)
        self.configure_mock(**kwargs)

    def _mock_forget_calls(self) -> None:
        self.__dict__.update(zip(_RECORDS, (False, 0, None, _CallList(), _CallList(), _CallList())))

    def mock_add_spec(self, spec: Any, spec_set: bool = False) -> None:
        if is_mock(spec):
            raise InvalidSpecError(f"Cannot spec a Mock object. [object={spec!r}]")
        cls = signature = None
        if spec is not None and type(spec) not in (list, tuple):
            cls, signature, spec = spec if isinstance(spec, type) else type(spec), signature_of(spec), dir(spec)
        self.__dict__.update(_spec_class=cls, _spec_signature=signature, _spec_set=spec_set, _mock_methods=spec)

    def configure_mock(self, /, **kwargs: Any) -> None:
        for path in sorted(kwargs, key=lambda path: path.count(".")):
            *steps, last = path.split(".")
            owner = self
            for step in steps:
                owner = getattr(owner, step)
            setattr(owner, last, kwargs[path])

    def attach_mock(self, mock: Any, attribute: str) -> None:
        mock.__dict__.update(_mock_name=None, _mock_owner=None, _mock_step="")
        setattr(self, attribute, mock)

    def reset_mock(self, visited: list | None = None, *, return_value: bool = False, side_effect: bool = False) -> None:
        visited = [] if visited is None else visited
        if id(self) in visited:
            return
        visited.append(id(self))
        self._mock_forget_calls()
        if return_value:
            self._mock_return_value = DEFAULT
        if side_effect:
            self._mock_side_effect = None
        for child in self._mock_children.values():
            if is_mock(child):
                child.reset_mock(visited, return_value=return_value, side_effect=side_effect)
        if is_mock(self._mock_return_value):
            self._mock_return_value.reset_mock(visited)

    def _get_child_mock(self, /, **kw: Any) -> "Mock":
        if isinstance(self, Mock):
            return type(self).__mro__[1](**kw)
        return (MagicMock if isinstance(self, NonCallableMagicMock) else Mock)(**kw)

    def _mock_new_child(self, step: str, **options: Any) -> "Mock":
        if self._mock_sealed:
            raise AttributeError(join_path(self._extract_mock_name(), step))
        child = self._get_child_mock(**options)
        self._mock_adopt(child, step)
        return child

    def _mock_lineage(self) -> Iterator:
        while self is not None:
            yield self
            self = self._mock_owner

    def _mock_adopt(self, child: Any, step: str) -> bool:
        """Makes a mock report its calls to this one, unless it has a name or an owner."""
        if not is_mock(child) or child._mock_name or any(mock is child for mock in self._mock_lineage()):
            return False
        if child._mock_owner is not None:
            return False
        child.__dict__.update(_mock_owner=self, _mock_step=step, _mock_name=None if step == "()" else step)
        return True

    @property
    def return_value(self) -> Any:
        if self._mock_return_value is DEFAULT and self._mock_wraps is None:
            self._mock_return_value = self._mock_new_child("()")
        return self._mock_return_value

    @return_value.setter
    def return_value(self, value: Any) -> None:
        self._mock_return_value = value
        self._mock_adopt(value, "()")

    @property
    def side_effect(self) -> Any:
        return self._mock_side_effect

    @side_effect.setter
    def side_effect(self, effect: Any) -> None:
        is_series = not callable(effect) and not _is_exception(effect) and hasattr(type(effect), "__iter__")
        self._mock_side_effect = iter(effect) if is_series else effect

    @property
    def __class__(self) -> type:
        return self._spec_class or type(self)

    def __getattr__(self, name: str) -> Any:
        if name.startswith(("_mock_", "_spec_")) and "_mock_methods" not in self.__dict__:
            raise AttributeError(name)
        allowed = self._mock_methods
        if allowed is not None and (name not in allowed or name in _SUPPORTED):
            raise AttributeError(f"Mock object has no attribute {name!r}")
        child = self._mock_children.get(name)
        if child is _Deleted or allowed is None and is_special(name):
            raise AttributeError(name)
        if allowed is None and not self._mock_unsafe and name.startswith(_MISSPELT_ASSERTIONS):
            advice = f"Use a spec for the mock if {name!r} is meant to be an attribute."
            raise AttributeError(f"{name!r} is not a valid assertion. {advice}")
        if child is None:
            wrapped = None if self._mock_wraps is None else getattr(self._mock_wraps, name)
            child = self._mock_new_child(name, wraps=wrapped)
        elif not is_mock(child):
            child = child()
        self._mock_children[name] = child
        return child

    def __setattr__(self, name: str, value: Any) -> None:
        if name.startswith(("_mock_", "_spec_")) or name in ("return_value", "side_effect", *_RECORDS):
            return object.__setattr__(self, name, value)
        if "_mock_methods" not in self.__dict__:
            return object.__setattr__(self, name, value)
        is_foreign = self._mock_methods is not None and name not in self._mock_methods
        if is_foreign and (name in _SUPPORTED or self._spec_set and name not in self.__dict__):
            raise AttributeError(f"Mock object has no attribute {name!r}")
        if name in _UNSUPPORTED:
            raise AttributeError(f"Attempting to set unsupported magic method {name!r}.")
        if name == "__class__":
            self._spec_class = value
            return
        if self._mock_sealed and not hasattr(self, name):
            raise AttributeError(f"Cannot set {self._extract_mock_name()}.{name}")
        if self._mock_adopt(value, name) or name in _SUPPORTED and is_mock(value):
            self._mock_children[name] = value
        if name not in _SUPPORTED:
            object.__setattr__(self, name, value)
        else:
            setattr(type(self), name, value if is_mock(value) else lambda *args, **keywords: value(*args, **keywords))

    def __delattr__(self, name: str) -> None:
        if name in _SUPPORTED and name in type(self).__dict__:
            delattr(type(self), name)
        elif name in self.__dict__:
            object.__delattr__(self, name)
        elif self._mock_children.get(name) is _Deleted:
            raise AttributeError(name)
        self._mock_children[name] = _Deleted

    def __dir__(self) -> list[str]:
        if not _import("unittest.mock").FILTER_DIR:
            return object.__dir__(self)
        public = [name for name in (*dir(type(self)), *self.__dict__) if not name.startswith("_")]
        children = [name for name, child in self._mock_children.items() if child is not _Deleted]
        specials = [name for name in type(self).__dict__ if name in _SUPPORTED and not isinstance(self, _Magic)]
        return sorted({*public, *children, *specials, *(self._mock_methods or ())})

    def _extract_mock_name(self) -> str:
        *descendants, root = self._mock_lineage()
        path = root._mock_name or "mock"
        for mock in descendants[::-1]:
            path = join_path(path, mock._mock_step)
        return path

    def __repr__(self) -> str:
        name = self._extract_mock_name()
        details = "" if name == "mock" else f" name={name!r}"
        if self._spec_class is not None:
            details += f" {'spec_set' if self._spec_set else 'spec'}={self._spec_class.__name__!r}"
        return f"<{type(self).__name__}{details} id='{id(self)}'>"


class Mock(NonCallableMock):
    __module__ = "unittest.mock"
    _mock_checks_calls = False

    def __init__(
        self,
        /,
        spec: Any = None,
        side_effect: Any = None,
        return_value: Any = DEFAULT,
        wraps: Any = None,
        name: str | None = None,
        spec_set: Any = None,
        parent: Any = None,
        **kwargs: Any,
    ) -> None:
        unsafe = kwargs.pop("unsafe", False)
        super().__init__(spec, wraps, name, spec_set, parent, unsafe=unsafe)
        self._mock_return_value, self.side_effect = return_value, side_effect
        self.configure_mock(**kwargs)

    def _mock_record(self, args: tuple, keywords: dict) -> None:
        self.called, self.call_count, self.call_args = True, self.call_count + 1, _Call((args, keywords), two=True)
        self.call_args_list.append(self.call_args)
        path, is_method = "", True
        for mock in self._mock_lineage():
            mock.mock_calls.append(_Call((path, args, keywords)))
            if path and is_method:
                mock.method_calls.append(mock.mock_calls[-1])
            is_method = is_method and mock._mock_step != "()" and mock._mock_step not in _SUPPORTED
            path = join_path(mock._mock_step, path)

    def __call__(self, /, *args: Any, **keywords: Any) -> Any:
        if self._mock_checks_calls and self._spec_signature is not None:
            self._spec_signature.bind(args, keywords)
        self._mock_record(args, keywords)
        effect = self.side_effect
        if _is_exception(effect):
            raise effect
        if effect is not None:
            result = effect(*args, **keywords) if callable(effect) else next(effect)
            if not callable(effect) and _is_exception(result):
                raise result
            if result is not DEFAULT:
                return result
        if self._mock_return_value is DEFAULT and self._mock_wraps is not None:
            return self._mock_wraps(*args, **keywords)
        return self.return_value


def _preset(mock: NonCallableMock, name: str, method: Mock) -> None:
    """Gives a special method the result that it has until the test sets another."""

    def compare(other: Any) -> Any:
        if method._mock_return_value is not DEFAULT:
            return DEFAULT
        return name == "__eq__" if other is mock else NotImplemented

    if name in ("__eq__", "__ne__"):
        method.side_effect = compare
    elif name == "__iter__":
        method.side_effect = lambda: iter(() if method._mock_return_value is DEFAULT else method._mock_return_value)
    elif name in ("__hash__", "__str__"):
        method.return_value = object.__hash__(mock) if name == "__hash__" else repr(mock)
    elif name == "__sizeof__":
        method.return_value = 0
    elif name == "__fspath__":
        method.return_value = f"{type(mock).__name__}/{mock._extract_mock_name()}/{id(mock)}"
    elif name == "__complex__":
        method.return_value = 1j
    else:
        method.return_value = dict(_RESULTS).get(name, DEFAULT)


class _PresetMethod:
    """Makes the mock of a special method on first use."""

    def __init__(self, mock: NonCallableMock, name: str) -> None:
        self.mock, self.name = mock, name

    def __get__(self, instance: Any, owner: type | None = None) -> Mock:
        mock, name = self.mock, self.name
        method = mock._mock_children[name] = mock._mock_new_child(name)
        setattr(type(mock), name, method)
        _preset(mock, name, method)
        return method


class _Magic:
    def mock_add_spec(self, spec: Any, spec_set: bool = False) -> None:
        super().mock_add_spec(spec, spec_set)
        cls, present = type(self), type(self).__dict__
        for name in _PRESET:
            is_wanted = self._mock_methods is None or name in self._mock_methods
            if is_wanted and name not in present:
                setattr(cls, name, _PresetMethod(self, name))
            elif name in present and not is_wanted:
                delattr(cls, name)


class NonCallableMagicMock(_Magic, NonCallableMock):
    __module__ = "unittest.mock"


class MagicMock(_Magic, Mock):
    __module__ = "unittest.mock"
