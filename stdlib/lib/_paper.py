"""What code in the paper's notation calls: see `frontend/src/lower/{paper,remote}.rs`."""

import builtins

if TYPE_CHECKING:
    from collections.abc import Callable, Iterable, Iterator, Sequence
    from typing import NoReturn
    from _natives.builtins import (
        _class_of_process, _retest_awaits, _frozendict, _frozenlist, _function, _is_immutable, _is_process_class, _log,
        _needs_arguments, _phase, _post, _ProcessId, _record_sent, _self_id, _set_phase, _storage, _take_or_wait,
        _take_reply, _ProcessId as ProcessId,
    )  # fmt: skip
    from builtins.process import (
        _CREATED, _end_with_exception, _LOG_WARNING, _on_start, _REPLY, _REQUEST, _SET_UP, _STARTED,
    )  # fmt: skip
    from builtins.process_api import _da_new, _da_setup, _da_start, _ids_of, _process

sequence = list
count = len
process = _process
# For the expressions in f-strings, which are Python's.
true, false, undefined = True, False, None


def isTuple(value: object) -> bool:  # noqa: N802 - the appendix's name
    return builtins.isinstance(value, tuple)


def plus(left: object, right: object) -> object:
    return left + right


def select(parts: tuple, position: int) -> object:
    if not 1 <= position <= len(parts):
        raise IndexError(f"select: there is no component {position} of {len(parts)}; they count from 1")
    return parts[position - 1]


def isinstance(value: object, classes: "type | tuple") -> bool:
    if type(value) is _ProcessId and issubclass(_class_of_process(value) or _process, classes):
        return True
    return builtins.isinstance(value, classes)


def snapshot(items: "Iterable") -> "Iterable":
    """What a `for` loop runs over. An iterator may be endless, so it is left as it is."""
    kind = type(items)
    if kind is set or kind is list or kind is not range and not _is_immutable(items) and hasattr(kind, "__len__"):
        return tuple(items)
    return items


def matches(match: "Callable[[tuple], list]", items: "Iterable") -> "Iterator":
    """Matches each item only when the loop reaches it."""
    for item in snapshot(items):
        yield from match((item,))


def thaw(value: object) -> object:
    """A mutable copy of a value from a history. Elements of sets and keys of dicts must stay frozen."""
    return value if _is_immutable(value) and type(value) is not tuple and not _is_frozen(value) else _thawed(value, {})


def _is_frozen(value: object) -> bool:
    kind = type(value)
    return kind is frozenset or kind is _frozenlist or kind is _frozendict


def _thawed(value: object, copies: dict) -> object:
    kind = type(value)
    if kind is tuple:
        return tuple([_thawed(part, copies) for part in value])
    if kind is int or kind is str or kind is _ProcessId:
        return value
    if kind is frozenset:
        return set(value)
    if id(value) in copies:
        return copies[id(value)]
    if kind is list or kind is _frozenlist:
        copy = copies[id(value)] = []
        copy += [_thawed(item, copies) for item in value]
    elif kind is _frozendict:
        copy = copies[id(value)] = {}
        copy.update({key: _thawed(item, copies) for key, item in value.items()})
    elif not _is_immutable(value) and kind.__new__ is object.__new__ and hasattr(value, "__dict__"):
        copy = copies[id(value)] = object.__new__(kind)
        vars(copy).update({name: _thawed(item, copies) for name, item in vars(value).items()})
    else:
        copy = value
    return copy


def record_members(message: object, to: object) -> None:
    """After the entry in `sent` for a collection of processes comes one for each of them."""
    if type(to) is not _ProcessId and builtins.isinstance(to, (set, frozenset, list, tuple)):
        for member in to:
            _record_sent(message, member)


def handler_failed(exception: BaseException) -> "NoReturn":
    """In the paper a process cannot go on after an error."""
    raise SystemExit(_end_with_exception(exception)) if builtins.isinstance(exception, Exception) else exception


def create(number: "int | Iterable[str] | None", cls: type, given: "tuple | None" = None, at: object = None) -> object:
    """`number new cls(given) at node`, of which all but the class may be left out."""
    args, keywords = given or ((), {})
    if not _is_process_class(cls):
        if number is not None or at is not None:
            raise TypeError(f"new: {cls!r} is not a process class, so it takes no number and no `at`")
        if given is None or cls.__init__ is not object.__init__ or not hasattr(cls, "setup"):
            return cls(*args, **keywords)
        made = cls()
        made.setup(*args, **keywords)
        return made
    made = _da_new(cls, None, number, at)
    children = [made] if type(made) is _ProcessId else sorted(made or ())
    _relations().unstarted.update(children)
    if given is not None:
        for child in children:
            method(child, "setup", False)(*args, **keywords)
    if number is None and builtins.isinstance(at, (str, _ProcessId)):
        return children[0] if children else None
    return made


def arguments(*args: object, **keywords: object) -> tuple:
    return args, keywords


# One process's access to another. A request is a dict with an action, and its answer is a dict with the same ticket.


class _Relations:
    def __init__(self) -> None:
        self.unstarted = set()
        # For each child, the mutable values of fields that were read here. They go back with the next request.
        self.borrowed = {}
        self.unanswered = {}
        self.tickets = 0


def _relations() -> _Relations:
    storage = _storage()
    if _Relations not in storage:
        storage[_Relations] = _Relations()
    return storage[_Relations]


class Call:
    """A request that has been sent."""

    def __init__(self, target: "ProcessId", action: str, name: str, given: object = None) -> None:
        relations = _relations()
        relations.tickets += 1
        self.target, self.name, self.reply = target, name, None
        fields = {} if action == "get" else relations.borrowed.pop(target, {})
        request = {"ticket": relations.tickets, "action": action, "name": name, "given": given, "fields": fields}
        if _post(target, _REQUEST, request):
            relations.unanswered.setdefault(target, {})[relations.tickets] = self
        else:
            self.reply = False

    def is_answered(self) -> bool:
        if self.reply is None and _take_reply(self.target) is False:
            for call in _relations().unanswered.pop(self.target).values():
                call.reply = False
        return self.reply is not None

    def answer(self) -> object:
        while not self.is_answered():
            _take_or_wait()
        if self.reply is False:
            _log(_LOG_WARNING, f"{self.target}.{self.name} got no answer: the process has ended or is out of reach")
            return None
        if "error" in self.reply:
            raise self.reply["error"]
        return self.reply.get("value")


def _is_other_process(value: object) -> bool:
    return type(value) is _ProcessId and value != _self_id()


def field(owner: "ProcessId", name: str) -> object:
    if not _is_other_process(owner):
        return getattr(owner, name)
    if type(getattr(_class_of_process(owner), name, None)) is _function:
        return method(owner, name, False)
    borrowed = _relations().borrowed
    if name in borrowed.get(owner, ()):
        return borrowed[owner][name]
    value = Call(owner, "get", name).answer()
    if not _is_immutable(value):
        borrowed.setdefault(owner, {})[name] = value
    return value


def set_field(owner: object, name: str, value: object) -> None:
    if not _is_other_process(owner):
        setattr(owner, name, value)
        return
    borrowed = _relations().borrowed
    others = borrowed.pop(owner, {})
    others.pop(name, None)
    Call(owner, "set", name, value).answer()
    if not _is_immutable(value):
        others[name] = value
    if others:
        borrowed[owner] = others


def method(owner: object, name: str, may_yield: bool) -> "Callable":
    """With `may_yield`, a method of a started process gives a `Call` for its caller to await."""
    if _is_other_process(owner):
        return lambda *args, **keywords: _call(owner, name, (args, keywords), may_yield)
    found = getattr(owner, name, None)
    if found is not None:
        return found
    if name == "add" and builtins.isinstance(owner, list):
        return owner.append
    if name in _COLLECTION_METHODS and hasattr(owner, "__len__"):
        return lambda *args, **keywords: _COLLECTION_METHODS[name](owner, *args, **keywords)
    return getattr(owner, name)


def _call(target: "ProcessId", name: str, given: tuple, may_yield: bool) -> object:
    unstarted = _relations().unstarted
    call = Call(target, "call", name, given)
    if name == "start":
        unstarted.discard(target)
    return call if may_yield and target not in unstarted else call.answer()


def _delete(items: "set | list | dict", element: object) -> None:
    if element not in items:
        return
    if builtins.isinstance(items, dict):
        del items[element]
    else:
        items.remove(element)


def _on_each(name: str) -> "Callable":
    def call_each(processes: "Iterable[ProcessId]", /, *args: object, **keywords: object) -> None:
        for target in sorted(processes):
            method(target, name, False)(*args, **keywords)

    return call_each


_COLLECTION_METHODS = {
    "del_": _delete,
    "contains": lambda items, element: element in items,
    "size": len,
    "length": len,
    "min": min,
    "max": max,
    "setup": _on_each("setup"),
    "start": _on_each("start"),
}


def _give_back(targets: "list[ProcessId]") -> None:
    for target in targets:
        if target in _relations().borrowed:
            Call(target, "give back", "start").answer()


def setup(procs: "ProcessId | Iterable[ProcessId]", args: "Sequence") -> bool:
    """The function of `.da`."""
    targets, is_valid = _ids_of(procs)
    _give_back(targets)
    return _da_setup(targets, args) and is_valid


def start(procs: "ProcessId | Iterable[ProcessId]", args: "Sequence | None" = None) -> bool:
    """The function of `.da`."""
    targets, is_valid = _ids_of(procs)
    _give_back(targets)
    _relations().unstarted.difference_update(targets)
    return _da_start(targets, args) and is_valid


def on_control(stamp: int, message: dict, sender: "ProcessId") -> None:
    if stamp == _REPLY:
        unanswered = _relations().unanswered
        unanswered[sender].pop(message["ticket"]).reply = message
        if not unanswered[sender]:
            del unanswered[sender]
        return
    reply = {"ticket": message["ticket"]}
    try:
        reply["value"] = _serve(message["action"], message["name"], message["given"], message["fields"])
    except Exception as error:
        reply["error"] = error
    finally:
        _retest_awaits()
        if not _post(sender, _REPLY, reply):
            error = TypeError(f"the outcome of {message['name']} cannot go to another process")
            _post(sender, _REPLY, {"ticket": message["ticket"], "error": error})


def _serve(action: str, name: str, given: object, fields: dict) -> object:
    this, is_started = _self_id(), _phase() >= _STARTED
    if is_started and action in ("get", "set"):
        raise AttributeError(f"{this} has started, so its field '{name}' is private: call a method or send a message")
    if not is_started:
        for key, value in fields.items():
            setattr(this, key, value)
    if action == "get":
        return getattr(this, name)
    if action == "set":
        return setattr(this, name, given)
    return _run_method(this, name, *given) if action == "call" else None


def _run_method(this: "ProcessId", name: str, args: tuple, keywords: dict) -> object:
    if name == "start" and _class_of_process(this).start is _process.start:
        if args or keywords:
            _run_method(this, "setup", args, keywords)
        if _phase() == _CREATED and _needs_arguments(this.setup):
            # The paper lets a parent assign the fields itself instead.
            _set_phase(_SET_UP)
        _on_start()
        return None
    if name == "setup" and _phase() == _CREATED:
        _set_phase(_SET_UP)
    return getattr(this, name)(*args, **keywords)
