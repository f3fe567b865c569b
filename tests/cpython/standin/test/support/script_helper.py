"""A test that starts another interpreter would test CPython, so it skips."""

from test.support import _false, _skip_now

assert_python_ok = assert_python_failure = run_python_until_end = spawn_python = kill_python = make_script = _skip_now
interpreter_requires_environment = _false
