"""Mocks that have the attributes and signatures of a real object, all the way down."""

from unittest.mock._helpers import seal
from unittest.mock._mocks import InvalidSpecError, MagicMock, NonCallableMagicMock, is_mock, is_special
from unittest.mock._signatures import signature_of

if TYPE_CHECKING:
    from collections.abc import Callable
    from typing import Any
    from _natives.builtins import _function, _method

_MISSPELT_OPTIONS = ("autospect", "auto_spec", "set_spec")


def check_spelling(options: dict) -> None:
    for name in _MISSPELT_OPTIONS:
        if name in options:
            raise RuntimeError(f"{name!r} might be a typo; use unsafe=True if this is intended")


def is_callable(spec: Any, as_instance: bool = False) -> bool:
    if type(spec) in (list, tuple):
        return "__call__" in spec
    if as_instance and isinstance(spec, type):
        return any(cls.__dict__.get("__call__") is not None for cls in spec.__mro__)
    return callable(spec.__func__ if isinstance(spec, (classmethod, staticmethod)) else spec)


def _takes_self(spec: Any, name: str) -> bool:
    """Whether this attribute of a class is a plain method, whose mock will be called without the instance."""
    owners = spec.__mro__ if isinstance(spec, type) else ()
    return next((isinstance(cls.__dict__[name], _function) for cls in owners if name in cls.__dict__), False)


def _bind_as_method(mock: MagicMock, instance: Any, owner: type | None = None) -> Any:
    return mock if instance is None else _method(mock, instance)


def _attribute_maker(parent: MagicMock, spec: Any, name: str, spec_set: bool) -> Callable:
    def make() -> MagicMock:
        original = getattr(spec, name)
        if is_mock(original):
            raise InvalidSpecError(f"Cannot autospec attr {name!r} as it has already been mocked out.")
        child = _imitate(original, spec_set, False, {}, _takes_self(spec, name))
        parent._mock_adopt(child, name)
        if parent._mock_sealed:
            seal(child)
        return child

    return make


def _imitate(spec: Any, spec_set: bool, as_instance: bool, options: dict, skips_first: bool = False) -> Any:
    spec = type(spec) if type(spec) in (list, tuple) else spec
    is_class = isinstance(spec, type)
    if not is_class and (hasattr(type(spec), "__set__") or hasattr(type(spec), "__delete__")):
        # What a property would give is unknown.
        return MagicMock(**options)
    cls = MagicMock if is_callable(spec, as_instance) else NonCallableMagicMock
    mock = cls(name=options.pop("name", None), **{"spec_set" if spec_set else "spec": spec})
    mock._spec_signature, mock._mock_checks_calls = signature_of(spec, as_instance, skips_first), True
    for name in () if spec is None else dir(spec):
        if not is_special(name) and hasattr(spec, name):
            mock._mock_children[name] = _attribute_maker(mock, spec, name, spec_set)  # type: ignore[arg-type]
    if is_class and not as_instance and "return_value" not in options:
        mock.return_value = _imitate(spec, spec_set, True, {})
    mock._mock_return_value = options.pop("return_value", mock._mock_return_value)
    mock._mock_wraps = options.pop("wraps", None)
    mock.configure_mock(**options)
    return mock


def create_autospec(
    spec: Any, spec_set: bool = False, instance: bool = False, *, unsafe: bool = False, **kwargs: Any
) -> MagicMock:
    if is_mock(spec):
        raise InvalidSpecError(f"Cannot autospec a Mock object. [object={spec!r}]")
    if not unsafe:
        check_spelling(kwargs)
    mock = _imitate(spec, spec_set, instance, kwargs)
    if isinstance(spec, (_function, _method)):
        mock.__dict__.update(mock=mock, __name__=getattr(spec, "__name__", "funcopy"))
        type(mock).__get__ = _bind_as_method
    return mock
