# DistAlgo's builtins. The compiler turns a call of `new` into one of `_da_new`, and so on.

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Sequence
    from typing import NoReturn
    from _natives.builtins import (
        _choose_channel, _class_of_process, _configured, _da_incr_logical_clock, _da_logical_clock, _da_nameof,
        _da_nodeof, _da_parent, _da_work, _deadline, _find_named, _if_iterator, _in_simulation, _is_process_class, _log,
        _log_threshold, _number_of_process, _post, _ProcessId, _record_sent, _self_id, _send_from, _set_class_attribute,
        _spawn, _storage, _take_or_wait, _ProcessId as ProcessId,
    )  # fmt: skip
    from builtins.process import (
        _DOWN, _LOG_DEBUG, _LOG_ERROR, _LOG_INFO, _LOG_OUTPUT, _LOG_USER_ERROR, _LOG_WARNING, _NOTICE, _request,
        _request_all, _START_ALONE, _start_together, _WATCH,
    )  # fmt: skip

_RESOLVE_RETRY_SECONDS = 0.01
_RESOLVE_QUIET_RETRIES = 100

# `logging` sets this once a program has a logger that `output` goes through.
_log_output = None


def _da_new(
    pcls: type,
    args: "Sequence | None" = None,
    num: "int | Iterable[str] | None" = None,
    at: "ProcessId | str | set | None" = None,
    method: "str | None" = None,
    daemon: bool = False,
    **faults: float,
) -> "ProcessId | set[ProcessId] | None":
    if not _is_process_class(pcls):
        raise TypeError(f"new: {pcls!r} is not a process class; a process class lists `process` among its bases")
    if args is not None and type(args) is not tuple:
        args = _setup_arguments("new", args)
    if method is not None and method not in ("process", "thread"):
        raise ValueError(f"new: method must be 'process' or 'thread', not {method!r}")
    rates = _fault_rates(faults) if faults else None
    if num is None and at is None:
        child = _spawn(_self_id(), pcls, None, method, daemon, rates)
        return child if child is not None and (args is None or _request(child, args)) else None
    return _new_group(args, at, [pcls, _child_names(num), method, daemon, rates])


def _new_group(args: "tuple | None", at: object, description: list) -> "set[ProcessId]":
    here = _da_nodeof(_self_id())
    children = []
    for node in [here] if at is None else [_da_nodeof(process) for process in _ids_of(at)[0]]:
        made = _spawn_all(_self_id(), *description) if node == here else _request(node, description)
        if made is False:
            name = description[0].__name__
            _log(_LOG_ERROR, f"new: {node} created no {name}: it has ended, is unreachable, or lacks that class")
        else:
            children += made
    children = [child for child in children if args is None or _request(child, args)]
    # The order of a set of ids is unspecified, so the simulator varies it: an id's hash depends on the seed.
    return set(sorted(children, key=hash) if _in_simulation() else children)


def _spawn_all(
    parent: "ProcessId", pcls: type, names: list, method: "str | None", daemon: bool, rates: object
) -> "list[ProcessId]":
    children = [_spawn(parent, pcls, name, method, daemon, rates) for name in names]
    return [child for child in children if child is not None]


def _fault_rates(faults: "dict[str, float]") -> "tuple[float, ...] | None":
    rates = tuple([float(faults.get(kind, 0)) for kind in ("send", "receive", "hang", "crash")])
    return rates if any(rates) else None


def _child_names(num: "int | Iterable[str] | None") -> "list[str | None]":
    if num is None or isinstance(num, int):
        return [None] * (1 if num is None else num)
    if not hasattr(num, "__iter__"):
        raise TypeError(f"new: num must be a count or an iterable of names, not {type(num).__name__}")
    names = [name if isinstance(name, str) and name else None for name in num]
    for name in names:
        if name is not None and ("@" in name or "#" in name or ":" in name):
            raise ValueError(f"new: the name {name!r} cannot contain '@', '#' or ':'")
    return names


def _setup_arguments(caller: str, args: "Sequence") -> tuple:
    if isinstance(args, dict) or not hasattr(type(args), "__getitem__"):
        raise TypeError(f"{caller}: the arguments for setup must be a sequence, not {type(args).__name__}")
    return tuple(args)


def _da_setup(procs: "ProcessId | Iterable[ProcessId]", args: "Sequence") -> bool:
    if type(args) is not tuple:
        args = _setup_arguments("setup", args)
    if type(procs) is _ProcessId:
        return _request(procs, args)
    ids, valid = _ids_of(procs)
    return _request_all(_distinct(ids), args) and valid


def _da_start(procs: "ProcessId | Iterable[ProcessId]", args: "Sequence | None" = None) -> bool:
    if type(procs) is _ProcessId:
        return (args is None or _da_setup(procs, args)) and _request(procs, _START_ALONE)
    ids, valid = _ids_of(procs)
    return (args is None or _da_setup(ids, args)) and _start_together(_distinct(ids)) and valid


def _distinct(ids: "list[ProcessId]") -> "list[ProcessId]":
    # Ids usually come in the order of their creation, and a table of a million would cost more than the list.
    is_ascending = all(ids[index - 1] < ids[index] for index in range(1, len(ids)))
    return ids if is_ascending else list(dict.fromkeys(ids))


def _da_end(target: "ProcessId | Iterable[ProcessId]", exit_code: int = 1) -> None:
    for child in _ids_of(target)[0]:
        _post(child, _NOTICE, (exit_code,))


def _da_exit(code: object = 0) -> "NoReturn":
    raise SystemExit(code)


def _ids_of(targets: object) -> "tuple[list[ProcessId], bool]":
    """The ids that a destination stands for, and whether all of it was valid."""
    if targets is None:
        _log(_LOG_WARNING, "the destination is None")
        return [], False
    ids = []
    valid = True
    for target in (targets,) if isinstance(targets, (_ProcessId, str)) else targets:
        target = _da_resolve(target)
        if target is None:
            valid = False
        else:
            ids.append(target)
    return ids, valid


def _da_resolve(name: "ProcessId | str | None") -> "ProcessId | None":
    if name is None or type(name) is _ProcessId:
        return name
    if not isinstance(name, str):
        _log(_LOG_ERROR, f"{name!r} is neither a process id nor a name")
        return None
    retries = 0
    while (found := _find_named(name)) is None:
        retry_at = _deadline(_RESOLVE_RETRY_SECONDS)
        while _deadline(0) < retry_at:
            _take_or_wait(retry_at)
        retries += 1
        if retries == _RESOLVE_QUIET_RETRIES:
            _log(_LOG_INFO, f"waiting for a process or node named {name!r}")
    return found


def _send_to_names(message: object, to: object, source: "ProcessId | None" = None) -> bool:
    ids, valid = _ids_of(to)
    return _send_from(source, message, ids) and valid


def _da_send(
    message: object, to: object, channel: object = None, impersonate: "ProcessId | None" = None, **ignored: object
) -> bool:
    _choose_channel(channel)
    try:
        delivered = _send_to_names(message, to, impersonate)
    finally:
        _choose_channel(None)
    _record_sent(message, to)
    return delivered


def _da_output(*message: object, sep: str = " ", level: int = _LOG_OUTPUT) -> None:
    if _log_output is not None:
        _log_output(message, sep, level)
    elif level >= _log_threshold():
        _log(level, sep.join([str(part) for part in message]))


def _da_debug(*message: object, sep: str = " ") -> None:
    _da_output(*message, sep=sep, level=_LOG_DEBUG)


def _da_error(*message: object, sep: str = " ") -> None:
    _da_output(*message, sep=sep, level=_LOG_USER_ERROR)


def _da_hanged() -> "NoReturn":
    while True:
        _take_or_wait()


def _admits_sender(wanted: object, sender: "ProcessId", place: str) -> bool:
    """Whether a handler's `from_` takes the sender. `wanted` is its value, or the exception that it raised."""
    if type(wanted) is _ProcessId or wanted is None:
        return wanted == sender
    if isinstance(wanted, str):
        return _find_named(wanted) == sender
    if type(wanted) is set and sender in wanted:
        return True
    if isinstance(wanted, BaseException):
        if not isinstance(wanted, Exception):
            raise wanted
        problem = f"raised {wanted!r}"
    elif hasattr(type(wanted), "__iter__") and _if_iterator(wanted) is None and _are_senders(wanted):
        return any([_admits_sender(member, sender, place) for member in wanted])
    else:
        problem = f"is of type {type(wanted).__name__}, and not an id, a name or a collection of those"
    warned = _storage().setdefault("handlers that take any sender", set())
    if place not in warned:
        warned.add(place)
        _log(_LOG_WARNING, f"{place}: this handler takes messages from anyone, because its from_ {problem}")
    return True


def _are_senders(values: "Iterable[object]") -> bool:
    return all(value is None or isinstance(value, (_ProcessId, str)) for value in values)


# The parts of pyDistAlgo's ids that programs read.
_set_class_attribute(_ProcessId, "pcls", property(_class_of_process))
_set_class_attribute(_ProcessId, "uid", property(_number_of_process))
_set_class_attribute(_ProcessId, "name", property(_da_nameof))
_set_class_attribute(_ProcessId, "nodename", property(lambda process: _da_nameof(_da_nodeof(process))))

_da_logical_time = _da_logical_clock


def _monitor(process: "ProcessId | str") -> None:
    if isinstance(process, str):
        process = _da_resolve(process)
    if not _post(process, _WATCH, None):
        _post(_self_id(), _DOWN, False, process)


def _as_method(builtin: "Callable") -> "Callable":
    def method(self: "ProcessId", /, *args: object, **keywords: object) -> object:
        return builtin(*args, **keywords)

    return method


class _process:
    """The base of every process class. Its `self` is the id of the running process."""

    def setup(self, **rest: object) -> None:
        pass

    def run(self) -> None:
        pass

    # The VM lets a field of this name hide it. An instance of a descriptor class would be copied into every process.
    @property
    def id(self) -> "ProcessId":
        return self

    @classmethod
    def get_config(cls, key: str, default: object = None) -> object:
        return _configured(cls, key, default)

    new = _as_method(_da_new)
    start = _as_method(_da_start)
    send = _as_method(_da_send)
    end = _as_method(_da_end)
    exit = _as_method(_da_exit)
    parent = _as_method(_da_parent)
    nameof = _as_method(_da_nameof)
    nodeof = _as_method(_da_nodeof)
    resolve = _as_method(_da_resolve)
    output = _as_method(_da_output)
    debug = _as_method(_da_debug)
    error = _as_method(_da_error)
    work = _as_method(_da_work)
    hanged = _as_method(_da_hanged)
    logical_clock = _as_method(_da_logical_clock)
    logical_time = logical_clock
    incr_logical_clock = _as_method(_da_incr_logical_clock)


class Node_(_process):
    """The class of the process that runs `main`."""

    __process__ = 0
