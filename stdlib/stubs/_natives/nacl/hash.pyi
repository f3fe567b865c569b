# Generated from the natives' declarations by `DAVM_BLESS=1 cargo test --test stubs`. Do not edit.
# mypy: disable-error-code="misc, override"
from typing import Any

def _siphash(key: Any, message: Any, is_wide: Any) -> Any: ...
