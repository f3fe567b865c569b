"""The functions of `os.path`, which is for POSIX."""

from os.path import *  # noqa: F403
from os.path import __all__
