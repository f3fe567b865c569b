# Generated from the natives' declarations by `DAVM_BLESS=1 cargo test --test stubs`. Do not edit.
# mypy: disable-error-code="misc, override"
from typing import Any

def _random_bytes(count: Any) -> Any: ...
