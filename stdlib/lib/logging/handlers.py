"""Handlers that rotate their files, or that pass records on."""

import atexit
import os
import threading
import time
from logging import ERROR, FileHandler, Handler, LogRecord, makeLogRecord

_DAY = 24 * 60 * 60
# For each `when`: its seconds, and the suffix of an old file.
_PERIODS = (
    ("S", 1, "%Y-%m-%d_%H-%M-%S"), ("M", 60, "%Y-%m-%d_%H-%M"), ("H", 3600, "%Y-%m-%d_%H"), ("D", _DAY, "%Y-%m-%d"),
    ("MIDNIGHT", _DAY, "%Y-%m-%d"), *[(f"W{day}", 7 * _DAY, "%Y-%m-%d") for day in range(7)],
)  # fmt: skip


class BaseRotatingHandler(FileHandler):
    namer = rotator = None

    def emit(self, record: LogRecord) -> None:
        try:
            if self.shouldRollover(record):
                self.doRollover()
            FileHandler.emit(self, record)
        except Exception:
            self.handleError(record)

    def rotation_filename(self, default_name: str) -> str:
        return self.namer(default_name) if callable(self.namer) else default_name

    def rotate(self, source: str, dest: str) -> None:
        if callable(self.rotator):
            self.rotator(source, dest)
        elif os.path.exists(source):
            os.replace(source, dest)

    def _start_afresh(self, old_name: str | None) -> None:
        if self.stream is not None:
            self.stream.close()
        if old_name is not None:
            self.rotate(self.baseFilename, old_name)
        self.stream = None if self.delay else self._open()

    def _old_name(self, suffix: object) -> str:
        return self.rotation_filename(f"{self.baseFilename}.{suffix}")


class RotatingFileHandler(BaseRotatingHandler):
    def __init__(
        self,
        filename: object,
        mode: str = "a",
        maxBytes: int = 0,
        backupCount: int = 0,
        encoding: str | None = None,
        delay: bool = False,
        errors: str | None = None,
    ) -> None:
        FileHandler.__init__(self, filename, "a" if maxBytes > 0 else mode, encoding, delay, errors)
        self.maxBytes, self.backupCount = maxBytes, backupCount

    def shouldRollover(self, record: LogRecord) -> bool:
        if self.maxBytes <= 0 or not os.path.isfile(self.baseFilename):
            return False
        self.stream = self.stream or self._open()
        return self.stream.seek(0, os.SEEK_END) + len(self.format(record)) + 1 >= self.maxBytes

    def doRollover(self) -> None:
        for number in range(self.backupCount - 1, 0, -1):
            if os.path.exists(self._old_name(number)):
                os.replace(self._old_name(number), self._old_name(number + 1))
        self._start_afresh(self._old_name(1) if self.backupCount > 0 else None)


class TimedRotatingFileHandler(BaseRotatingHandler):
    def __init__(
        self,
        filename: object,
        when: str = "h",
        interval: int = 1,
        backupCount: int = 0,
        encoding: str | None = None,
        delay: bool = False,
        utc: bool = False,
        atTime: object = None,
        errors: str | None = None,
    ) -> None:
        FileHandler.__init__(self, filename, "a", encoding, delay, errors)
        self.when, self.backupCount, self.utc, self.atTime = when.upper(), backupCount, utc, atTime
        periods = [period for period in _PERIODS if period[0] == self.when]
        if not periods:
            raise ValueError(f"Invalid rollover interval specified: {self.when}")
        self.interval, self.suffix = periods[0][1] * interval, periods[0][2]
        start = os.path.getmtime(self.baseFilename) if os.path.exists(self.baseFilename) else time.time()
        self.rolloverAt = self.computeRollover(int(start))

    def _moment(self, seconds: int) -> time.struct_time:
        return time.gmtime(seconds) if self.utc else time.localtime(seconds)

    def computeRollover(self, currentTime: int) -> int:
        if len(self.when) == 1:
            return currentTime + self.interval
        now, at = self._moment(currentTime), self.atTime
        target = _DAY if at is None else (at.hour * 60 + at.minute) * 60 + at.second
        wait = target - (now.tm_hour * 60 + now.tm_min) * 60 - now.tm_sec
        if self.when == "MIDNIGHT":
            return currentTime + (wait % _DAY or _DAY)
        return currentTime + ((wait + (int(self.when[1]) - now.tm_wday) * _DAY) % (7 * _DAY) or 7 * _DAY)

    def shouldRollover(self, record: LogRecord) -> bool:
        return time.time() >= self.rolloverAt and os.path.isfile(self.baseFilename)

    def _is_old_file(self, path: str) -> bool:
        """Whether this handler would have given a file that name, at some time."""
        name, width = os.path.basename(path), len(time.strftime(self.suffix))
        stamps = [path.removeprefix(self.baseFilename + "."), *[name[at : at + width] for at in range(len(name))]]
        return any(name == os.path.basename(self._old_name(stamp)) for stamp in filter(self._is_time, stamps))

    def _is_time(self, text: str) -> bool:
        try:
            return bool(time.strptime(text, self.suffix))
        except ValueError:
            return False

    def getFilesToDelete(self) -> list[str]:
        entries = os.scandir(os.path.dirname(self.baseFilename))
        return sorted([entry.path for entry in entries if self._is_old_file(entry.path)])[: -self.backupCount]

    def doRollover(self) -> None:
        self._start_afresh(self._old_name(time.strftime(self.suffix, self._moment(self.rolloverAt - self.interval))))
        for path in self.getFilesToDelete():
            os.remove(path)
        self.rolloverAt = self.computeRollover(int(time.time()))


class WatchedFileHandler(FileHandler):
    dev = ino = -1

    def _open(self) -> object:
        stream = FileHandler._open(self)
        status = os.fstat(stream.fileno())
        self.dev, self.ino = status.st_dev, status.st_ino
        return stream

    def _is_in_place(self) -> bool:
        try:
            status = os.stat(self.baseFilename)
        except FileNotFoundError:
            return False
        return (status.st_dev, status.st_ino) == (self.dev, self.ino)

    def reopenIfNeeded(self) -> None:
        if self.stream is not None and not self._is_in_place():
            self.stream.close()
            self.stream = self._open()

    def emit(self, record: LogRecord) -> None:
        self.reopenIfNeeded()
        FileHandler.emit(self, record)


class BufferingHandler(Handler):
    def __init__(self, capacity: int) -> None:
        Handler.__init__(self)
        self.capacity, self.buffer = capacity, []

    def shouldFlush(self, record: LogRecord) -> bool:
        return len(self.buffer) >= self.capacity

    def emit(self, record: LogRecord) -> None:
        self.buffer.append(record)
        if self.shouldFlush(record):
            self.flush()

    def flush(self) -> None:
        self.buffer.clear()

    def close(self) -> None:
        self.flush()
        Handler.close(self)


class MemoryHandler(BufferingHandler):
    def __init__(
        self, capacity: int, flushLevel: int = ERROR, target: Handler | None = None, flushOnClose: bool = True
    ) -> None:
        BufferingHandler.__init__(self, capacity)
        self.flushLevel, self.target, self.flushOnClose = flushLevel, target, flushOnClose
        atexit.register(self.close)

    def close(self) -> None:
        if self.flushOnClose:
            self.flush()
        self.target = None
        self.buffer.clear()
        Handler.close(self)

    def setTarget(self, target: Handler) -> None:
        self.target = target

    def shouldFlush(self, record: LogRecord) -> bool:
        return BufferingHandler.shouldFlush(self, record) or record.levelno >= self.flushLevel

    def flush(self) -> None:
        while self.target is not None and self.buffer:
            self.target.handle(self.buffer.pop(0))


class QueueHandler(Handler):
    def __init__(self, queue: object) -> None:
        Handler.__init__(self)
        self.queue = queue

    def enqueue(self, record: LogRecord) -> None:
        self.queue.put_nowait(record)

    def prepare(self, record: LogRecord) -> LogRecord:
        text, dropped = self.format(record), dict.fromkeys(("args", "exc_info", "exc_text", "stack_info"))
        return makeLogRecord({**vars(record), "msg": text, "message": text, **dropped})

    def emit(self, record: LogRecord) -> None:
        try:
            self.enqueue(self.prepare(record))
        except Exception:
            self.handleError(record)


class QueueListener:
    _sentinel = _thread = None

    def __init__(self, queue: object, *handlers: Handler, respect_handler_level: bool = False) -> None:
        self.queue, self.handlers, self.respect_handler_level = queue, handlers, respect_handler_level

    def dequeue(self, block: bool) -> LogRecord | None:
        return self.queue.get(block)

    def prepare(self, record: LogRecord) -> LogRecord:
        return record

    def handle(self, record: LogRecord) -> None:
        record = self.prepare(record)
        for handler in self.handlers:
            if not self.respect_handler_level or record.levelno >= handler.level:
                handler.handle(record)

    def _listen(self) -> None:
        mark_done = getattr(self.queue, "task_done", lambda: None)
        while (record := self.dequeue(True)) is not self._sentinel:
            self.handle(record)
            mark_done()
        mark_done()

    def start(self) -> None:
        self._thread = threading.Thread(target=self._listen, daemon=True)
        self._thread.start()

    def enqueue_sentinel(self) -> None:
        self.queue.put_nowait(self._sentinel)

    def stop(self) -> None:
        self.enqueue_sentinel()
        self._thread.join()
        self._thread = None
