"""Importing by name. A module of the program can be found only if its name stands somewhere as a literal."""

if TYPE_CHECKING:
    from _natives.builtins import _module_body
    from builtins.imports import _import_computed


def import_module(name: str, package: str | None = None) -> object:
    relative = name.lstrip(".")
    if relative != name:
        if not package:
            raise TypeError(f"the 'package' argument is required to perform a relative import for {name!r}")
        base = package.rsplit(".", len(name) - len(relative) - 1)[0]
        name = f"{base}.{relative}" if relative else base
    return _import_computed(name)


def invalidate_caches() -> None:
    """There are none: every module is found when the program is compiled."""


def reload(module: object) -> object:
    _module_body(module)()
    return module
