"""Stands in for `test.support`, which needs much of CPython. Tests of CPython's internals or of big sizes skip."""

import contextlib
import functools
import gc
import io
import os
import sys
import time
import unittest

verbose = 0
is_jython = is_android = is_emscripten = is_wasi = Py_DEBUG = PGO = HAVE_ASAN_FORK_BUG = MS_WINDOWS = False
has_fork_support = has_subprocess_support = has_socket_support = HAVE_DOCSTRINGS = False
has_strftime_extensions = MISSING_C_DOCSTRINGS = True
unix_shell = "/bin/sh"
LOOPBACK_TIMEOUT, SHORT_TIMEOUT, LONG_TIMEOUT = 5.0, 10.0, 15.0
_1M, _1G, _2G, _4G = 2**20, 2**30, 2**31, 2**32
MAX_Py_ssize_t = sys.maxsize
PIPE_MAX_SIZE = 4 * _1M + 1
max_memuse = real_max_memuse = 0
NHASHBITS = 64
EXCEEDS_RECURSION_LIMIT = 5000
TEST_HOME_DIR = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))
STDLIB_DIR = REPO_ROOT = os.path.dirname(TEST_HOME_DIR)


class Error(Exception):
    pass


class TestFailed(Error):
    pass


class ResourceDenied(unittest.SkipTest):
    pass


def _unchanged(test):
    return test


def _keeping(*args, **kwargs):
    return _unchanged


def _skipping(*args, **kwargs):
    return unittest.skip("needs CPython's internals or a resource")


def _skip_now(*args, **kwargs):
    raise unittest.SkipTest("needs CPython's internals or a resource")


def _false(*args, **kwargs):
    return False


cpython_only = refcount_test = bigaddrspacetest = requires_docstrings = _skipping()
requires_IEEE_754 = no_tracing = skip_if_pgo_task = skip_if_buggy_ucrt_strfptime = _unchanged
bigmemtest = requires_resource = requires_subprocess = requires_fork = requires_working_socket = _skipping
requires_legacy_unicode_capi = requires_debug_ranges = requires_specialization = _skipping
requires_zlib = requires_gzip = requires_bz2 = requires_lzma = _keeping
requires_linux_version = requires_mac_ver = requires_freebsd_version = skip_if_sanitizer = run_with_locale = _keeping
requires = open_urlresource = run_in_subinterp = wait_process = check_sizeof = calcobjsize = calcvobjsize = _skip_now
check_free_after_iterating = skip_if_broken_multiprocessing_synchronize = _skip_now
is_resource_enabled = check_sanitizer = reap_children = load_package_tests = python_is_optimized = _false
maybe_get_event_loop_policy = print_warning = _false
SuppressCrashReport = disable_gc = disable_faulthandler = contextlib.nullcontext


def has_no_debug_ranges():
    return True


def check_impl_detail(**guards):
    """Answers as an implementation that no test knows by name."""
    return bool(guards) and not any(guards.values())


def impl_detail(msg=None, **guards):
    return _unchanged if check_impl_detail(**guards) else _skipping()


def gc_collect():
    gc.collect()


def setswitchinterval(interval):
    sys.setswitchinterval(interval)


def findfile(filename, subdir=None):
    return os.path.join(TEST_HOME_DIR, subdir or "", filename)


def get_attribute(owner, name):
    return getattr(owner, name) if hasattr(owner, name) else _skip_now()


def sortdict(mapping):
    return repr(dict(sorted(mapping.items())))


def run_with_tz(zone):
    def decorate(test):
        @functools.wraps(test)
        def in_zone(*args, **kwargs):
            try:
                with swap_item(os.environ, "TZ", zone):
                    time.tzset()
                    return test(*args, **kwargs)
            finally:
                time.tzset()

        return in_zone

    return decorate


@contextlib.contextmanager
def swap_attr(owner, name, value):
    had, old = hasattr(owner, name), getattr(owner, name, None)
    setattr(owner, name, value)
    try:
        yield old
    finally:
        if had:
            setattr(owner, name, old)
        elif hasattr(owner, name):
            delattr(owner, name)


@contextlib.contextmanager
def swap_item(mapping, key, value):
    had, old = key in mapping, mapping.get(key)
    mapping[key] = value
    try:
        yield old
    finally:
        if had:
            mapping[key] = old
        else:
            mapping.pop(key, None)


def patch(test, owner, name, value):
    swap = swap_attr(owner, name, value)
    swap.__enter__()
    test.addCleanup(swap.__exit__, None, None, None)


@contextlib.contextmanager
def captured_output(stream_name):
    stream = io.StringIO()
    with swap_attr(sys, stream_name, stream):
        yield stream


captured_stdout = functools.partial(captured_output, "stdout")
captured_stderr = functools.partial(captured_output, "stderr")
captured_stdin = functools.partial(captured_output, "stdin")


@contextlib.contextmanager
def _setting(get, set, value):
    old = get()
    set(value)
    try:
        yield
    finally:
        set(old)


def adjust_int_max_str_digits(digits):
    return _setting(sys.get_int_max_str_digits, sys.set_int_max_str_digits, digits)


def set_recursion_limit(limit):
    return _setting(sys.getrecursionlimit, sys.setrecursionlimit, limit)


def infinite_recursion(max_depth=100):
    return set_recursion_limit(max_depth + 50)


class catch_unraisable_exception:
    unraisable = None

    def __enter__(self):
        self._swap = swap_attr(sys, "unraisablehook", lambda report: setattr(self, "unraisable", report))
        self._swap.__enter__()
        return self

    def __exit__(self, *details):
        self._swap.__exit__(None, None, None)


def sleeping_retry(timeout, err_msg=None, /, *, error=True, **delays):
    deadline = time.monotonic() + timeout
    while time.monotonic() < deadline:
        yield
        time.sleep(0.01)
    if error:
        raise AssertionError(err_msg or "timeout")


busy_retry = sleeping_retry


def check_syntax_error(test, statement, errtext="", *, lineno=None, offset=None):
    with test.assertRaisesRegex(SyntaxError, errtext):
        compile(statement, "<test string>", "exec")


def check_disallow_instantiation(test, cls, *args, **kwargs):
    test.assertRaises(TypeError, cls, *args, **kwargs)


def check__all__(test, module, name_of_module=None, extra=(), not_exported=()):
    """Every public class and function of the module is exported, and every export exists."""
    homes = [name_of_module] if isinstance(name_of_module, str) else name_of_module or [module.__name__]
    own = {name for name in dir(module) if getattr(getattr(module, name), "__module__", None) in homes}
    wanted = {name for name in own if name[0] != "_" and name not in not_exported} | set(extra)
    test.assertEqual(wanted - set(module.__all__), set())
    test.assertEqual([name for name in module.__all__ if not hasattr(module, name)], [])


def detect_api_mismatch(reference, other, *, ignore=()):
    missing = set(dir(reference)) - set(dir(other)) - set(ignore)
    return {name for name in missing if name[0] != "_" or name.endswith("__")}


class Matcher:
    """Compares the fields of a log record; a message matches in part."""

    def matches(self, record, **fields):
        return all(self.match_value(key, record.get(key), value) for key, value in fields.items())

    def match_value(self, key, actual, wanted):
        if type(actual) is not type(wanted):
            return False
        return wanted in actual if key in ("msg", "message") and type(actual) is str else actual == wanted


class _AlwaysEqual:
    def __eq__(self, other):
        return True


class _NeverEqual:
    def __eq__(self, other):
        return False

    def __hash__(self):
        return 1


@functools.total_ordering
class _Extreme:
    def __init__(self, is_least):
        self.is_least = is_least

    def __eq__(self, other):
        return self is other

    def __lt__(self, other):
        return self.is_least and self is not other


ALWAYS_EQ, NEVER_EQ, LARGEST, SMALLEST = _AlwaysEqual(), _NeverEqual(), _Extreme(False), _Extreme(True)
