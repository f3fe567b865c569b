"""The functions of `os.path`, which is for POSIX."""

from os.path import *
from os.path import __all__
