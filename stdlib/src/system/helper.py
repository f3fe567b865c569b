"""The Python side of davm's bridge. Its standard input is the connection, and the protocol's source is in the
environment."""

from __future__ import annotations

import array
import importlib
import importlib.util
import json
import os
import pickle
import select
import signal
import sys
import threading
import time
import types
from typing import Any

GRACE_SECONDS = 2
WATCH_MILLISECONDS = 200

memory_report = os.open("/proc/self/statm", os.O_RDONLY)
wire: Any = types.ModuleType("davm")
exec(os.environ.pop("DAVM_BRIDGE_WIRE"), vars(wire))


class Lease:
    def __init__(self, released: list[Any], number: int) -> None:
        self.released, self.number = released, number

    def __del__(self) -> None:
        self.released.append(self.number)


class Memory:
    """The bytes of an object, which davm reads and writes by slices. It keeps no view, which would lock the object."""

    def __init__(self, owner: Any) -> None:
        self.owner = owner

    def __getitem__(self, part: slice) -> bytes:
        with memoryview(self.owner) as view:
            return view.cast("B")[part].tobytes() if view.c_contiguous and view.nbytes else view.tobytes()[part]

    def __setitem__(self, part: slice, data: bytes) -> None:
        with memoryview(self.owner) as view:
            view.cast("B")[part] = data


class HangUp(BaseException):
    pass


def attribute(owner: Any, name: str) -> Any:
    """A module's submodule counts, imported or not, because another process may have run the `import`."""
    try:
        return getattr(owner, name)
    except AttributeError:
        # Python 3.9 dropped these, which programs written for pyDistAlgo use.
        if name in ("getchildren", "getiterator") and type(owner).__module__ == "xml.etree.ElementTree":
            return owner.iter if name == "getiterator" else lambda: list(owner)
        if not isinstance(owner, types.ModuleType):
            raise
        if name == "__all__":
            return [key for key in vars(owner) if not key.startswith("_")]
        if name.startswith("__") or not exists(f"{owner.__name__}.{name}"):
            raise
    return importlib.import_module(f"{owner.__name__}.{name}")


def exists(name: str) -> bool:
    # The program may have written the module, or replaced its folder.
    importlib.invalidate_caches()
    try:
        return name in sys.modules or importlib.util.find_spec(name) is not None
    except (ModuleNotFoundError, AttributeError):
        return False


def resident_bytes() -> int:
    return int(os.pread(memory_report, 100, 0).split()[1]) * os.sysconf("SC_PAGE_SIZE")


def is_importable(value: Any) -> bool:
    return isinstance(value, types.ModuleType) and sys.modules.get(value.__name__) is value


class Host(wire.Peer):  # type: ignore[misc]
    def __init__(self) -> None:
        super().__init__()
        self.released: list[int] = []
        self.descriptor, self.pid, self.parent_pid = os.dup(0), os.getpid(), os.getppid()
        self.host_pid = int(os.environ.pop("DAVM_BRIDGE_HOST"))
        self.reader, self.writer = open(self.descriptor, "rb"), open(self.descriptor, "wb", closefd=False)
        self.is_busy, self.resident_bytes = False, resident_bytes()
        os.dup2(os.open(os.devnull, os.O_RDONLY), 0)

    def serve(self) -> None:
        line = None
        while True:
            self.is_busy = False
            _, form, released = json.loads(self.exchange(line))
            self.is_busy = True
            line = self.answer(form, released)

    def exchange(self, line: str | None) -> bytes:
        while True:
            try:
                if line is not None:
                    sys.stdout.flush()
                    sys.stderr.flush()
                    self.writer.write(line.encode() + b"\n")
                    self.writer.flush()
                received = self.reader.readline()
            except OSError:
                raise HangUp from None
            if not received:
                raise HangUp
            if not received[:1].isdigit():
                return received
            line = self.do_pack(self.exported[int(received)])

    def ask(self, *question: Any) -> Any:
        if threading.current_thread() is not threading.main_thread() or os.getpid() != self.pid:
            raise RuntimeError("a davm object can be used only during the call that davm made, not from another thread")
        return super().ask(*question)

    def export(self, value: Any) -> list[Any]:
        """Tells davm what memory a release might free, so that it collects soon enough. An array knows its size; for
        the rest, this process's growth has to do."""
        previous, self.resident_bytes = self.resident_bytes, resident_bytes()
        is_array = type(value) is getattr(sys.modules.get("numpy"), "ndarray", None)
        return [*super().export(value), max(self.resident_bytes - previous, value.nbytes if is_array else 0)]

    def take_released(self) -> list[Any]:
        return [self.released.pop() for _ in range(len(self.released))]

    def lease(self, number: int) -> Lease:
        return Lease(self.released, number)

    def class_of_data(self, value: Any) -> type:
        return type(value)

    def encode_object(self, value: Any) -> Any:
        numpy = sys.modules.get("numpy")
        if numpy is not None and isinstance(value, numpy.generic) and value.dtype.kind in "biufSU" and value.itemsize:
            item = value.item()
            if type(item) is not type(value):
                return ["numpy number", item] if type(item) in (int, float) else self.encode(item)
        if isinstance(value, memoryview):
            return self.encode(value.tobytes())
        if is_importable(value):
            return ["named", self.shape(type(value)), value.__name__ + ":"]
        return super().encode_object(value)

    def make_find(self, name: str) -> Any:
        module_name, _, member = name.partition(":")
        module = importlib.import_module(module_name)
        return getattr(module, member) if member else module

    def make_buffer(self, data: bytearray, layout: Any) -> Any:
        """The layout is an array's typecode, or describes a memory view."""
        if isinstance(layout, str):
            return array.array(layout, data)
        readonly, item_format, _, shape = layout
        view = memoryview(bytes(data) if readonly else data)
        return view.cast(item_format, shape) if data else view

    def make_built(self, cls: type, args: tuple[Any, ...]) -> Any:
        return cls(*args)

    def make_numpy_number(self, number: float) -> Any:
        numpy = importlib.import_module("numpy")
        return numpy.float64(number) if isinstance(number, float) else numpy.array(number)[()]

    def twin_of_error(self, module: str, name: str) -> type | None:
        return getattr(sys.modules.get(module), name, None)

    def do_call(self, callee: Any, args: tuple[Any, ...], keywords: dict[str, Any]) -> Any:
        # A program that measures "this process" means its host.
        if callee is getattr(sys.modules.get("psutil"), "Process", self) and not args and not keywords:
            args = (self.host_pid,)
        given = enumerate([*args, *keywords.values()])
        buffers = [(at, it, it.tobytes()) for at, it in given if type(it) in (array.array, memoryview)]
        result, changes = super().do_call(callee, args, keywords)
        return result, changes + [(at, it.tobytes()) for at, it, before in buffers if it.tobytes() != before]

    def do_lend(self, owner: Any) -> tuple[Any, ...] | None:
        try:
            view = memoryview(owner)
        except TypeError:
            return None
        readonly = view.readonly or not view.c_contiguous
        return Memory(owner), 0, view.nbytes, readonly, view.format, view.itemsize, view.shape

    def do_follow(self, mask: int, changes: dict[str, Any], import_path: list[Any]) -> None:
        # This reaches the folder even if it has been renamed or removed.
        os.chdir(f"/proc/{self.host_pid}/cwd")
        if mask >= 0:
            os.umask(mask)
        for name, value in changes.items():
            if value is None:
                os.environ.pop(name, None)
            else:
                os.environ[name] = value
        sys.path += [entry for entry in import_path if entry not in sys.path]

    def do_get(self, owner: Any, name: str) -> Any:
        value = attribute(owner, name)
        if type(value) in (list, dict, set):
            return wire.Encoded("live", self.encode(value), self.export(value))
        is_error_class = isinstance(value, type) and issubclass(value, BaseException)
        if is_importable(owner) and callable(value) and not is_error_class:
            return wire.Encoded("named", self.shape(type(value)), f"{owner.__name__}:{name}")
        return value

    def do_restore(self, value: Any, state: Any) -> None:
        """Gives an object the state that a pickle holds for it."""
        if hasattr(value, "__setstate__"):
            value.__setstate__(state)
            return
        attributes, slots = state if isinstance(state, tuple) else (state, None)
        if attributes:
            vars(value).update(attributes)
        for name, item in (slots or {}).items():
            setattr(value, name, item)

    def do_pack(self, value: Any) -> str:
        try:
            return pickle.dumps(value).hex()
        except Exception as error:
            return f"!a {type(value).__name__} of a bridged module cannot be copied to another process: {error!r}"

    def do_unpack(self, parcel: str) -> Any:
        if parcel.startswith("!"):
            raise TypeError(parcel[1:])
        return wire.Encoded(*self.export(pickle.loads(bytes.fromhex(parcel))))

    do_exists = staticmethod(exists)
    do_import = staticmethod(importlib.import_module)


def refuse_to_pickle(proxy: Any, protocol: int) -> None:
    raise TypeError(f"a {type(proxy).__name__} lives in davm, so Python can neither pickle nor copy it")


def get_from_host(proxy: Any, name: str) -> Any:
    """The number of a file means nothing here, so the helper opens the same file."""
    value = host.ask("get", proxy, name)
    if name != "fileno":
        return value

    def fileno() -> Any:
        number = value()
        if number > 2 and "_bridge_file" not in vars(proxy):
            mode = "ab" if proxy.writable() else "rb"
            wire.set_own(proxy, _bridge_file=open(f"/proc/{host.host_pid}/fd/{number}", mode))
        return proxy._bridge_file.fileno() if number > 2 else number

    return fileno


def end_with_host() -> None:
    """Cuts a call short at once. An idle helper has a moment to exit by itself, which closes its files."""
    watcher = select.poll()
    watcher.register(host.descriptor, select.POLLHUP)
    # A host that is killed cannot hang up, and those that were forked from it still hold the connection open.
    while not watcher.poll(WATCH_MILLISECONDS) and os.getppid() == host.parent_pid:
        pass
    time.sleep(GRACE_SECONDS * (not host.is_busy))
    os._exit(0)


del sys.argv[0]
signal.signal(signal.SIGINT, signal.SIG_DFL)
host = Host()
wire.Proxy._bridge_peer = lambda: host
wire.Proxy.__getattr__, wire.Proxy.__reduce_ex__ = get_from_host, refuse_to_pickle
wire.Proxy.__deepcopy__ = lambda proxy, memo: proxy
threading.Thread(target=end_with_host, daemon=True).start()
try:
    host.serve()
except HangUp:
    pass
