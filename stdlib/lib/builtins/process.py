# The life cycle of a process: waiting to be set up and started, running, and ending.
#
# `setup` and `start` are requests, which queue with the ordinary messages and are answered with True or False. `end` is
# a notice, which is not answered. The type of such a control message says what it is. A request is a tuple of arguments
# for `setup`, a bool for `start`, or, from another node, a list that describes processes to create. The notice for
# `end` is a tuple that holds the exit code. A dict is a remote call of the paper's notation, or its answer. A `bytes`
# is a message that cannot be decoded until a module has been imported.
#
# Processes that are started together must not get each other's messages before their own `run` begins. So each is
# first asked to stop taking ordinary messages, and once all have answered, the notice `_GO` lets them begin.
#
# The runtime sends notices too: `_STOP` at SIGTERM, and a text that says why a message was not delivered.

if TYPE_CHECKING:
    from _natives.builtins import (
        _close_files, _da_nodeof, _da_parent, _draw, _find_module, _format_exception, _inject_faults, _log,
        _main_module_name, _needs_arguments, _note_reply, _phase, _post, _queued_messages, _read_unread,
        _report_uncaught, _self_id, _set_phase, _take, _take_as, _take_control_or_wait, _take_or_wait, _take_reply,
        _write_error, _yield_faults, _ProcessId as ProcessId,
    )  # fmt: skip
    from builtins.imports import _import
    from builtins.process_api import _da_hanged, _spawn_all

# Generated from bytecode/src/library/numbers.rs.
_REQUEST = -2
_REPLY = -3
_NOTICE = -4
_WATCH = -5
_DOWN = -6
_GO = 0
_STOP = 1
_LOG_DEBUG = 11
_LOG_INFO = 20
_LOG_OUTPUT = 21
_LOG_USER_ERROR = 22
_LOG_WARNING = 30
_LOG_ERROR = 40
_CREATED = 0
_SETTING_UP = 1
_SET_UP = 2
_STARTED = 3
_CRASHED = 4
_AWAITING_OTHERS = 5
_LAST_RUN = 0
_IDLE_RUN = 2
# End of the generated block.

_START_ALONE = False
_START_WITH_OTHERS = True

_CRASH_STATUS = 10
_MAX_OPEN_REQUESTS = 16384

# `atexit` sets this.
_at_exit = None


def _run_main(run: int) -> int:
    _set_phase(_STARTED)
    module = _find_module(_main_module_name())
    main = _da_hanged if run == _IDLE_RUN else getattr(module, "main", None)
    try:
        if not callable(main):
            raise SystemExit(f"error: {module.__file__} has no `def main()` to run")
        main()
    except BaseException as exception:
        return _end_with_exception(exception)
    if run == _LAST_RUN:
        _run_exit_hooks()
    return 0


def _run_child(faults: "tuple[float, float, float, float] | None") -> int:
    if faults is not None:
        _inject_faults(faults)
    try:
        while _phase() < _STARTED:
            _take_or_wait()
        while _phase() == _AWAITING_OTHERS:
            _take_control_or_wait()
        _self_id().run()
    except BaseException as exception:
        return _end_with_exception(exception)
    _run_exit_hooks()
    return 0


def _run_exit_hooks() -> None:
    if _at_exit is not None:
        _at_exit()
    _close_files()


def _end_with_exception(exception: BaseException) -> int:
    """Ends the process because of an exception, and returns its exit status."""
    if isinstance(exception, SystemExit):
        status = _exit_status(exception)
        _run_exit_hooks()
        return status
    _set_phase(_CRASHED)
    text = _format_exception(exception, True)
    _run_exit_hooks()
    _report_uncaught("the process ends with an uncaught exception\n" + text)
    return 1


def _exit_status(request: SystemExit) -> int:
    code = request.code
    if code is None:
        return 0
    if isinstance(code, int):
        return code & 255
    _write_error(f"{code}\n")
    return 1


def _handler_failed(exception: BaseException) -> None:
    if not isinstance(exception, Exception):
        raise exception
    _report_uncaught("a handler ends with an uncaught exception\n" + _format_exception(exception, True))


def _on_control(stamp: int, message: object, sender: "ProcessId") -> None:
    if type(message) is bytes:
        _import_and_take(stamp, message, sender)
    elif type(message) is dict and stamp != _NOTICE:
        _import("_paper").on_control(stamp, message, sender)
    elif stamp == _REPLY:
        _note_reply(sender, message)
    elif stamp == _NOTICE:
        _on_notice(message, sender)
    elif stamp == _DOWN:
        reason = "lost" if message is False else "crash" if message == _CRASHED else "exit"
        _take_as(("down", sender, reason), sender)
    else:
        answer = False
        try:
            if type(message) is bool:
                answer = _on_start(message)
            elif type(message) is tuple:
                answer = _on_setup(message)
            else:
                answer = _spawn_all(sender, *message)
        finally:
            _post(sender, _REPLY, answer)


def _import_and_take(stamp: int, message: bytes, sender: "ProcessId") -> None:
    """Imports the modules of the classes and functions in a message, as unpickling would, and then takes it."""
    try:
        while (module := _read_unread(message, sender)) is not None:
            _import(module)
    except Exception as exception:
        reason = f"{type(exception).__name__}: {exception}"
        _log(_LOG_ERROR, f"dropped what {sender} sent: {reason}")
        _post(sender, _NOTICE, f"{_self_id()} dropped what this process sent: {reason}")
        if stamp == _REQUEST:
            _post(sender, _REPLY, False)
    else:
        _take()


def _on_notice(notice: "tuple | str | int", sender: "ProcessId") -> None:
    if type(notice) is tuple:
        _on_end(notice[0], sender)
    elif type(notice) is str:
        _log(_LOG_ERROR, notice)
    elif notice == _STOP:
        raise SystemExit(0)
    elif _phase() == _AWAITING_OTHERS:
        _set_phase(_STARTED)


def _on_end(code: object, sender: "ProcessId") -> None:
    if sender == _da_parent() or sender == _da_nodeof(_self_id()):
        raise SystemExit(code)
    _log(_LOG_WARNING, f"ignored `end` from {sender}, which is neither this process's parent nor its node")


def _on_setup(args: tuple) -> bool:
    if _phase() != _CREATED:
        _log(_LOG_WARNING, "ignored `setup`: this process has been set up already")
        return True
    _set_phase(_SETTING_UP)
    _self_id().setup(*args)
    if _phase() == _SETTING_UP:
        _set_phase(_SET_UP)
    return True


def _on_start(with_others: bool = _START_ALONE) -> bool:
    if _phase() == _CREATED:
        if _needs_arguments(_self_id().setup):
            _log(_LOG_ERROR, "cannot start: this process's `setup` needs arguments and has not been called")
            return False
        _on_setup(())
    elif _phase() >= _STARTED:
        _log(_LOG_WARNING, "ignored `start`: this process has been started already")
        return True
    _set_phase(_AWAITING_OTHERS if with_others else _STARTED)
    return True


def _request(target: "ProcessId", request: "tuple | list | bool") -> "bool | list":
    return _post(target, _REQUEST, request) and _await_reply(target)


def _request_all(targets: "list[ProcessId]", request: "tuple | bool") -> bool:
    """Sends the requests in batches, which keeps the replies from piling up. True if all are answered with True."""
    all_succeeded = True
    for first in range(0, len(targets), _MAX_OPEN_REQUESTS):
        batch = targets[first : first + _MAX_OPEN_REQUESTS]
        asked = [target for target in batch if _post(target, _REQUEST, request)]
        all_succeeded &= all([_await_reply(target) for target in asked]) and len(asked) == len(batch)
    return all_succeeded


def _start_together(targets: "list[ProcessId]") -> bool:
    try:
        return _request_all(targets, _START_WITH_OTHERS)
    finally:
        for target in targets:
            _post(target, _NOTICE, _GO)


def _await_reply(target: "ProcessId") -> object:
    while (reply := _take_reply(target)) is None:
        _take_or_wait()
    return reply


def _slow_yield(handles_all: bool) -> None:
    """The part of a yield point that comes before the handlers, where that is more than taking one message."""
    faults = _yield_faults()
    if faults is not None:
        if _draw(faults[0]):
            _log(_LOG_WARNING, "hangs, by an injected fault")
            _da_hanged()
        if _draw(faults[1]):
            _log(_LOG_WARNING, "crashes, by an injected fault")
            _set_phase(_CRASHED)
            raise SystemExit(_CRASH_STATUS)
    for _ in range(_queued_messages() if handles_all else 1):
        _take()
