"""Replacing attributes and dictionary entries for the length of a function, a `with` statement or a test."""

from functools import wraps
from unittest.mock._autospec import check_spelling, create_autospec, is_callable
from unittest.mock._calls import DEFAULT
from unittest.mock._mocks import InvalidSpecError, MagicMock, NonCallableMagicMock, NonCallableMock, is_mock

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any, Self
    from _natives.builtins import _find_module, _main_module_name, _module
    from builtins.imports import _import

_COMPILED_BUILTINS = ("all", "any", "eval", "globals", "len", "locals", "max", "min", "sum", "super")
_started = []


class _Absent:
    pass


def _resolve(path: str) -> Any:
    first, *steps = path.replace(":", ".").split(".")
    found = _import(_main_module_name() if first == "__main__" else first)
    for step in steps:
        if isinstance(found, _module) and not hasattr(found, step) and _find_module(f"{found.__name__}.{step}"):
            _import(f"{found.__name__}.{step}")
        found = getattr(found, step)
    return found


def _home_of_builtin(name: str) -> Any:
    """The module that defines a builtin. Compiled code reads it from there, and not through its own module."""
    if name in _COMPILED_BUILTINS:
        raise NotImplementedError(f"davm compiles calls of {name}(), so it cannot be patched")
    home = _find_module("_files" if name in ("open", "input") else "builtins")
    return home if not name.startswith("_") and hasattr(home, name) else None


class _Patcher:
    """What the kinds of patch share. Each has `__enter__`, `__exit__`, `copy` and `_decorate`."""

    def __call__(self, decorated: Any) -> Any:
        if not isinstance(decorated, type):
            return self._decorate(decorated)
        for name in dir(decorated):
            if name.startswith(patch.TEST_PREFIX) and callable(getattr(decorated, name)):
                setattr(decorated, name, self.copy()(getattr(decorated, name)))
        return decorated

    def _decorate(self, function: Callable) -> Callable:
        # Stacked decorators share one wrapper, so that their mocks are passed from the innermost outwards.
        if hasattr(function, "patchings"):
            function.patchings.append(self)
            return function

        @wraps(function)
        def patched(*args: Any, **keywords: Any) -> Any:
            return _call_under(patched.patchings, function, list(args), keywords)

        patched.patchings = [self]
        return patched

    def start(self) -> Any:
        entered = self.__enter__()
        _started.append(self)
        return entered

    def stop(self) -> bool | None:
        if self in _started:
            _started.remove(self)
            return self.__exit__(None, None, None)


def _call_under(patchers: list, function: Callable, args: list, keywords: dict) -> Any:
    if not patchers:
        return function(*args, **keywords)
    with patchers[0] as entered:
        patchers[0]._pass(entered, args, keywords)
        return _call_under(patchers[1:], function, args, keywords)


class _patch(_Patcher):
    def __init__(
        self,
        getter: Callable,
        attribute: str,
        new: Any = DEFAULT,
        spec: Any = None,
        create: bool = False,
        spec_set: Any = None,
        autospec: Any = None,
        new_callable: Callable | None = None,
        /,
        *,
        unsafe: bool = False,
        **kwargs: Any,
    ) -> None:
        if new_callable is not None and (new is not DEFAULT or autospec is not None):
            raise ValueError(f"Cannot use '{'autospec' if new is DEFAULT else 'new'}' and 'new_callable' together")
        if not unsafe:
            check_spelling(kwargs)
        for name, value in (("spec", spec), ("spec_set", spec_set)):
            if is_mock(value):
                raise InvalidSpecError(f"Cannot spec attr {attribute!r} as the {name} has already been mocked out.")
        self.getter, self.attribute, self.new, self.create, self.kwargs = getter, attribute, new, create, kwargs
        self.spec, self.spec_set, self.autospec = [None if it is False else it for it in (spec, spec_set, autospec)]
        self.new_callable, self._undoings = new_callable, []

    def copy(self) -> Self:
        settings = self.new, self.spec, self.create, self.spec_set, self.autospec, self.new_callable
        return _patch(self.getter, self.attribute, *settings, unsafe=True, **self.kwargs)

    def _pass(self, entered: Any, args: list, keywords: dict) -> None:
        if self.new is DEFAULT:
            args.append(entered)

    def _plain_mock(self, original: Any) -> Any:
        spec, is_strict = self.spec_set if self.spec is None else self.spec, self.spec_set is not None
        copies_class, spec = spec is True and isinstance(original, type), original if spec is True else spec
        options = {} if spec is None else {"spec_set" if is_strict else "spec": spec}
        cls = self.new_callable or (MagicMock if spec is None or is_callable(spec) else NonCallableMagicMock)
        name = {"name": self.attribute} if isinstance(cls, type) and issubclass(cls, NonCallableMock) else {}
        mock = cls(**{**name, **options, **self.kwargs})
        if is_mock(mock) and (copies_class or spec is not None and isinstance(original, type)):
            if "return_value" not in self.kwargs:
                mock.return_value = (cls if is_callable(spec, True) else NonCallableMagicMock)(**options)
        return mock

    def _replacement(self, target: Any, original: Any) -> Any:
        spec, spec_set, autospec = self.spec, self.spec_set, self.autospec
        if spec is not None and autospec is not None:
            raise TypeError("Can't specify spec and autospec")
        if (spec is not None or autospec is not None) and spec_set is not None and spec_set is not True:
            raise TypeError("Can't provide explicit spec_set *and* spec or autospec")
        if original is _Absent and any(it is not None for it in (spec, spec_set, autospec)):
            if autospec is not None or spec is True or spec is None and spec_set is True:
                raise TypeError(f"Can't use '{'spec' if autospec is None else 'autospec'}' with create=True")
        if self.new is not DEFAULT:
            if autospec is not None:
                raise TypeError("autospec creates the mock for you. Can't specify autospec and new.")
            if self.kwargs:
                raise TypeError("Can't pass kwargs to a mock we aren't creating")
            return self.new
        if autospec is None:
            return self._plain_mock(original)
        if is_mock(target):
            raise InvalidSpecError(f"Cannot autospec attr {self.attribute!r} as the patch target has been mocked out.")
        options = {"name": self.attribute, **self.kwargs}
        return create_autospec(original if autospec is True else autospec, bool(spec_set), unsafe=True, **options)

    def __enter__(self) -> Any:
        target, name = self.getter(), self.attribute
        if isinstance(target, _module) and (target.__name__ == "builtins" or not hasattr(target, name)):
            target = _home_of_builtin(name) or target
        is_own = name in getattr(target, "__dict__", ())
        original = target.__dict__[name] if is_own else getattr(target, name, _Absent)
        if original is _Absent and not self.create and not (isinstance(target, _module) and name in ("open", "input")):
            raise AttributeError(f"{target} does not have the attribute {name!r}")
        new = self._replacement(target, original)
        setattr(target, name, new)
        self._undoings.append((target, original, is_own))
        return new

    def __exit__(self, *details: Any) -> bool:
        target, original, is_own = self._undoings.pop()
        if not is_own:
            delattr(target, self.attribute)
        if is_own or original is not _Absent and not hasattr(target, self.attribute):
            setattr(target, self.attribute, original)
        return False


class _MultiplePatch(_Patcher):
    def __init__(self, parts: list[_patch]) -> None:
        self._parts = parts

    def copy(self) -> Self:
        return _MultiplePatch([part.copy() for part in self._parts])

    def _pass(self, entered: dict, args: list, keywords: dict) -> None:
        keywords.update(entered)

    def __enter__(self) -> dict:
        entered = []
        try:
            for part in self._parts:
                entered.append((part, part.__enter__()))
        except BaseException:
            _MultiplePatch([part for part, _ in entered]).__exit__()
            raise
        return {part.attribute: new for part, new in entered if part.new is DEFAULT}

    def __exit__(self, *details: Any) -> bool:
        for part in self._parts[::-1]:
            part.__exit__()
        return False


class _patch_dict(_Patcher):
    def __init__(self, in_dict: Any, values: Any = (), clear: bool = False, **kwargs: Any) -> None:
        self.in_dict, self.values, self.clear, self._originals = in_dict, {**dict(values), **kwargs}, clear, []

    def copy(self) -> Self:
        return _patch_dict(self.in_dict, self.values, self.clear)

    def _pass(self, entered: Any, args: list, keywords: dict) -> None:
        pass

    def _fill(self, values: dict, clears: bool) -> None:
        for key in list(self.in_dict) if clears else ():
            del self.in_dict[key]
        for key, value in values.items():
            self.in_dict[key] = value

    def __enter__(self) -> Any:
        if isinstance(self.in_dict, str):
            self.in_dict = _resolve(self.in_dict)
        self._originals.append({key: self.in_dict[key] for key in self.in_dict})
        self._fill(self.values, self.clear)
        return self.in_dict

    def __exit__(self, *details: Any) -> bool:
        if self._originals:
            self._fill(self._originals.pop(), True)
        return False


def patch(
    target: str,
    new: Any = DEFAULT,
    spec: Any = None,
    create: bool = False,
    spec_set: Any = None,
    autospec: Any = None,
    new_callable: Callable | None = None,
    **kwargs: Any,
) -> _patch:
    if not isinstance(target, str) or "." not in target:
        raise TypeError(f"Need a valid target to patch. You supplied: {target!r}")
    owner, _, attribute = target.rpartition(".")
    return _patch(lambda: _resolve(owner), attribute, new, spec, create, spec_set, autospec, new_callable, **kwargs)


def _patch_object(
    target: Any,
    attribute: str,
    new: Any = DEFAULT,
    spec: Any = None,
    create: bool = False,
    spec_set: Any = None,
    autospec: Any = None,
    new_callable: Callable | None = None,
    **kwargs: Any,
) -> _patch:
    if type(target) is str:
        raise TypeError(f"{target!r} must be the actual object to be patched, not a str")
    return _patch(lambda: target, attribute, new, spec, create, spec_set, autospec, new_callable, **kwargs)


def _patch_multiple(
    target: Any,
    spec: Any = None,
    create: bool = False,
    spec_set: Any = None,
    autospec: Any = None,
    new_callable: Callable | None = None,
    **kwargs: Any,
) -> _MultiplePatch:
    if not kwargs:
        raise ValueError("Must supply at least one keyword argument with patch.multiple")

    def getter() -> Any:
        return _resolve(target) if type(target) is str else target

    settings = spec, create, spec_set, autospec, new_callable
    return _MultiplePatch([_patch(getter, name, new, *settings) for name, new in kwargs.items()])


def _stop_all() -> None:
    while _started:
        _started[-1].stop()


patch.object, patch.multiple, patch.dict, patch.stopall = _patch_object, _patch_multiple, _patch_dict, _stop_all
patch.TEST_PREFIX = "test"
