# Running module bodies. A module has been run, by this process or an ancestor, if its `__name__` is set.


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
        _write_error(_format_exception(exception))
        _close_files()
        return 1
    return 0


def _import(name: str) -> "ModuleType":
    module = _find_module(name)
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
        try:
            _module_body(module)()
        except BaseException:
            del module.__name__
            raise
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


def _import_from(module: "ModuleType", name: str) -> object:
    try:
        return getattr(module, name)
    except AttributeError:
        pass
    submodule = f"{module.__name__}.{name}"
    if _find_module(submodule) is not None:
        return _import(submodule)
    origin = _module_path(module) or ("davm's library" if type(module) is _module else "bridged to Python")
    missing = ImportError(f"cannot import name '{name}' from '{module.__name__}' ({origin})")
    missing.name = module.__name__
    raise missing


def _import_star(module: "ModuleType", into_module_name: str) -> None:
    importer = _find_module(into_module_name)
    names = getattr(module, "__all__", None)
    if names is None:
        names = [name for name in _module_variables(module) if name[:1] != "_"]
    for name in names:
        setattr(importer, name, _import_from(module, name))
