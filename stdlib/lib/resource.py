"""What the OS process has used and may use. Processes that share a host share these figures."""

from os import _page_size, _Record, _usage

if TYPE_CHECKING:
    from _natives.resource import _exchange_limits

RUSAGE_CHILDREN, RUSAGE_SELF, RUSAGE_THREAD = -1, 0, 1
RLIMIT_CPU, RLIMIT_FSIZE, RLIMIT_DATA, RLIMIT_STACK, RLIMIT_CORE = range(5)
RLIMIT_RSS, RLIMIT_NPROC, RLIMIT_NOFILE, RLIMIT_MEMLOCK, RLIMIT_AS = range(5, 10)
RLIMIT_SIGPENDING, RLIMIT_MSGQUEUE, RLIMIT_NICE, RLIMIT_RTPRIO, RLIMIT_RTTIME = range(11, 16)
RLIMIT_OFILE = RLIMIT_NOFILE
RLIM_INFINITY = -1

error = OSError
getpagesize = _page_size


class struct_rusage(_Record):
    _fields = (
        "ru_utime", "ru_stime", "ru_maxrss", "ru_ixrss", "ru_idrss", "ru_isrss", "ru_minflt", "ru_majflt", "ru_nswap",
        "ru_inblock", "ru_oublock", "ru_msgsnd", "ru_msgrcv", "ru_nsignals", "ru_nvcsw", "ru_nivcsw",
    )  # fmt: skip


def getrusage(who: int) -> struct_rusage:
    return struct_rusage(_usage(who))


def prlimit(pid: int, resource: int, limits: tuple[int, ...] | None = None) -> tuple[int, int]:
    if limits is None:
        return _exchange_limits(pid, resource)
    limits = tuple(limits)
    if len(limits) != 2:
        raise ValueError("expected a tuple of 2 integers")
    return _exchange_limits(pid, resource, *limits)


def getrlimit(resource: int) -> tuple[int, int]:
    return prlimit(0, resource)


def setrlimit(resource: int, limits: tuple[int, int]) -> None:
    prlimit(0, resource, tuple(limits))
