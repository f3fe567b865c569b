"""Starting and joining threads."""

import contextlib
import threading
import time

from test import support

can_start_thread = True
reap_threads = support._unchanged
requires_working_threading = support._keeping
threading_cleanup = support._false


def threading_setup():
    return ()


def join_thread(thread, timeout=None):
    thread.join(timeout or support.SHORT_TIMEOUT)
    assert not thread.is_alive(), "the thread did not end"


@contextlib.contextmanager
def start_threads(threads, unlock=None):
    threads = list(threads)
    for thread in threads:
        thread.start()
    try:
        yield
    finally:
        if unlock:
            unlock()
        for thread in threads:
            join_thread(thread)


@contextlib.contextmanager
def wait_threads_exit(timeout=None):
    yield
    time.sleep(0.02)


class catch_threading_exception:
    exc_type = exc_value = exc_traceback = thread = None

    def _note(self, report):
        for name in ("exc_type", "exc_value", "exc_traceback", "thread"):
            setattr(self, name, getattr(report, name))

    def __enter__(self):
        self._old, threading.excepthook = threading.excepthook, self._note
        return self

    def __exit__(self, *details):
        threading.excepthook = self._old
