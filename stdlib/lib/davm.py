"""What davm adds to DistAlgo."""

if TYPE_CHECKING:
    from collections.abc import Callable
    from _natives.builtins import (
        _da_nodeof, _format_exception, _in_simulation, _pure_operators, _report_uncaught, _self_id,
        _ProcessId as ProcessId,
    )  # fmt: skip
    from _natives.davm import _class_of, _is_booting, _note_goal, _origin, _state_invariant
    from builtins.process_api import _monitor


def monitor(process: "ProcessId | str") -> None:
    """When `process` ends, the caller receives one message `('down', process, reason)` from it.

    The reason is 'exit', 'crash' (an uncaught exception or an injected fault), or 'lost': the process had ended
    already, its OS process was killed, or its node has ended or fallen silent.
    """
    _monitor(process)


def always(invariant: "Callable[[Processes], object]") -> "Callable[[Processes], object]":
    """Under `davm sim`, calls `invariant` with the fields of all the processes after each step.

    The run fails if it raises an exception or returns a false value other than None. Apart from fields, it sees its
    variables as they are when `always` is called.
    """
    global _early_invariants
    if not callable(invariant):
        raise TypeError(f"always: expected a function of the processes, not {type(invariant).__name__}")
    if _in_simulation():
        if _is_booting():
            _early_invariants += (invariant,)
        else:
            _state_invariant(invariant)
    return invariant


def sometimes(name: str, condition: object = True) -> None:
    """A search of `davm sim` reports how many seeds made this call with a true condition, or that none did."""
    if not isinstance(name, str):
        raise TypeError(f"sometimes: the name must be a str, not {type(name).__name__}")
    if _in_simulation():
        _note_goal(name, bool(condition))


@_pure_operators
class Fields:
    """A copy of the fields of one process, as attributes or as items, with its `id`."""

    def __getitem__(self, name: str) -> object:
        return vars(self)[name]

    def __contains__(self, name: str) -> bool:
        return name in vars(self)


class Processes(dict):
    """The `Fields` of each process that has been set up, by id. An ended process keeps its last fields."""

    def __init__(self) -> None:
        self.crashed = set()
        self._classes = {}

    def of(self, process_class: type) -> "list[Fields]":
        """The fields of the processes of a class or its subclasses."""
        return [fields for process, fields in self.items() if issubclass(self._classes[process], process_class)]


# The rest is called by the simulator. An invariant needs a snapshot, which can be taken only once the module bodies
# have run, so earlier invariants wait in `_early_invariants`.

_early_invariants = ()
_MAX_SHOWN_PROCESSES = 40
_MAX_SHOWN_CHARACTERS = 300


def _state_early_invariants() -> None:
    for invariant in _early_invariants:
        _state_invariant(invariant)


def _init_checker(invariant: "Callable[[Processes], object]") -> None:
    """Sets up the hidden process that checks one invariant."""
    global _invariant, _processes
    _invariant = invariant
    _processes = Processes()


def _check(updates: "tuple[tuple[ProcessId, tuple, bool], ...]") -> None:
    owner = _self_id()
    for process, names_and_values, has_crashed in updates:
        if process not in _processes:
            _processes._classes[process] = _class_of(process)
        fields = _processes[process] = Fields()
        fields.id = process
        for index in range(0, len(names_and_values), 2):
            name, value = names_and_values[index : index + 2]
            setattr(fields, name, value)
            if process == owner:
                setattr(owner, name, value)
        if has_crashed:
            _processes.crashed.add(process)
    if owner not in _processes and owner != _da_nodeof(owner):
        return
    try:
        result = _invariant(_processes)
        if result is None or result:
            return
        traceback = ""
    except BaseException as exception:
        traceback = _format_exception(exception)
    name = _origin(_invariant) or type(_invariant).__name__
    _report_uncaught(f"the invariant {name} is broken\n{traceback}{_describe_processes()}")


def _describe_processes() -> str:
    lines = []
    for process in sorted(_processes)[:_MAX_SHOWN_PROCESSES]:
        text = ", ".join([f"{name}={value!r}" for name, value in vars(_processes[process]).items() if name != "id"])
        ellipsis = "..." if len(text) > _MAX_SHOWN_CHARACTERS else ""
        crashed = " (crashed)" if process in _processes.crashed else ""
        if text or crashed:
            lines.append(f"  {process}{crashed}: {text[:_MAX_SHOWN_CHARACTERS]}{ellipsis}")
    return "\n".join(lines)
