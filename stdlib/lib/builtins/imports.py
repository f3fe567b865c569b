# Running module bodies. A module has been run, by this process or an ancestor, if its `__name__` is set.

if TYPE_CHECKING:
    from types import ModuleType
    from _natives.builtins import (
        _close_files, _exit_host, _find_module, _format_exception, _library_modules, _main_module_name, _module,
        _module_body, _module_has_run, _module_path, _own_attribute, _write_error,
    )  # fmt: skip
    from builtins.process import _exit_status

__builtins__ = _find_module("builtins")
_sys = _find_module("sys")


def _boot() -> int:
    """Runs the library's modules and then the program's main module."""
    try:
        for name in _library_modules():
            _import(name)
        _import(_main_module_name())
    except SystemExit as request:
        status = _exit_status(request)
        _close_files()
        _exit_host(status)
    except BaseException as exception:
        _write_error(_format_exception(exception, True))
        _close_files()
        return 1
    return 0


def _import(name: str) -> "ModuleType":
    # `sys.modules` is made when the program first reads it, and from then on takes precedence.
    module, table = _find_module(name), _own_attribute(_sys, "modules", None)
    if table is not None and name in table:
        if table[name] is None:
            raise ModuleNotFoundError(f"import of {name} halted; None in sys.modules", name=name)
        return table[name]
    if table is not None and _module_path(module) is not None and _module_has_run(module):
        del module.__name__
    if module is not None and _module_has_run(module):
        return module
    if name == "__main__" != _main_module_name():
        return _import(_main_module_name())
    package_name, _, last = name.rpartition(".")
    # The file that is run may have a dot in its name without being in a package.
    if name == _main_module_name() and _module_path(_find_module(package_name)) is None:
        package_name = ""
    package = _import(package_name) if package_name else None
    if module is None and _find_module("_bridge") is not None:
        return _import("_bridge").import_module(name, package)
    if module is None:
        missing = ModuleNotFoundError(f"No module named '{name}'")
        missing.name = name
        raise missing
    # The package's own body may have imported it.
    if not _module_has_run(module):
        if table is not None:
            table[name] = module
        try:
            _module_body(module)()
        except BaseException:
            del module.__name__
            _own_attribute(_sys, "modules", {}).pop(name, None)
            raise
        module = _own_attribute(_sys, "modules", {}).get(name, module)
        if package is not None:
            setattr(package, last, module)
    return module


def _import_computed(name: str) -> "ModuleType":
    try:
        return _import(name)
    except ModuleNotFoundError as missing:
        missing.add_note(
            "davm links modules when it compiles: one that is imported by a computed name needs an `import` too"
        )
        raise


def _absolute_name(name: str, package: str, level: int) -> str:
    """The module that `level` dots and `name` mean inside `package`."""
    parts = package.split(".") if package else []
    if level > len(parts):
        where = "beyond top-level package" if parts else "with no known parent package"
        raise ImportError(f"attempted relative import {where}")
    return ".".join(parts[: len(parts) - level + 1] + [name] * bool(name)) if level else name


def __import__(name: str, globals: dict = None, locals: dict = None, fromlist: tuple = (), level: int = 0) -> object:
    if not isinstance(name, str):
        raise TypeError("module name must be a string")
    if level < 0 or not name and not level:
        raise ValueError("level must be >= 0" if level else "Empty module name")
    package = (globals or {}).get("__package__") if level else ""
    module = _import_computed(_absolute_name(name, package, level))
    for member in fromlist or ():
        if _find_module(f"{module.__name__}.{member}") is not None:
            _import_from(module, member)
    return module if fromlist else _import(_absolute_name(name.partition(".")[0], package, level))


def _import_from(module: "ModuleType", name: str) -> object:
    try:
        return getattr(module, name)
    except AttributeError:
        pass
    submodule = f"{module.__name__}.{name}"
    if _find_module(submodule) is not None:
        return _import(submodule)
    origin = _module_path(module) or (
        "davm's library" if _find_module(module.__name__) is module else "bridged to Python"
    )
    missing = ImportError(f"cannot import name '{name}' from '{module.__name__}' ({origin})")
    missing.name, missing.path = module.__name__, _module_path(module)
    raise missing


def _import_star(module: "ModuleType", into_module_name: str) -> None:
    importer = _find_module(into_module_name)
    names = getattr(module, "__all__", None)
    if names is None:
        names = [name for name in (vars(module) if isinstance(module, _module) else dir(module)) if name[:1] != "_"]
    for name in names:
        setattr(importer, name, _import_from(module, name))
