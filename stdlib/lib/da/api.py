"""DistAlgo's builtins, under the names by which older programs call them."""

if TYPE_CHECKING:
    from _natives.builtins import _da_nameof
    from builtins.imports import _import
    from builtins.process_api import _da_new, _da_send, _da_setup, _da_start

new, setup, start, send, nameof = _da_new, _da_setup, _da_start, _da_send, _da_nameof


def import_da(name: str, from_dir: object = None, compiler_args: object = None) -> object:
    return _import(name)


def init(**options: object) -> None:
    """The runtime is running already, with the options of the command line."""


global_init = init


def config(**options: object) -> None:
    raise NotImplementedError("in davm, config is a declaration: write config(...) in the module or in main")
