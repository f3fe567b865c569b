"""The functions of `os.path` that are the same on every system."""

from os.path import commonprefix, exists, getatime, getctime, getmtime, getsize, isdir, isfile
from os.path import samefile, sameopenfile, samestat
