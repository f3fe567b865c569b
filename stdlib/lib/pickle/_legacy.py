"""What Python 2 called things, which pickles before protocol 3 follow."""

# Pairs of an old name and a new one.
_MODULES = (
    ("__builtin__", "builtins"), ("copy_reg", "copyreg"), ("Queue", "queue"), ("ConfigParser", "configparser"),
    ("repr", "reprlib"), ("Cookie", "http.cookies"), ("cookielib", "http.cookiejar"), ("httplib", "http.client"),
    ("SocketServer", "socketserver"), ("thread", "_thread"), ("urlparse", "urllib.parse"),
    ("_abcoll", "collections.abc"),
)  # fmt: skip
_NAMES = (
    ("__builtin__ xrange", "builtins range"), ("__builtin__ unicode", "builtins str"),
    ("__builtin__ long", "builtins int"), ("__builtin__ unichr", "builtins chr"),
    ("__builtin__ reduce", "functools reduce"), ("__builtin__ intern", "sys intern"),
    ("itertools izip", "builtins zip"), ("itertools imap", "builtins map"), ("itertools ifilter", "builtins filter"),
    ("UserDict IterableUserDict", "collections UserDict"), ("UserDict UserDict", "collections UserDict"),
    ("UserList UserList", "collections UserList"), ("UserString UserString", "collections UserString"),
    ("whichdb whichdb", "dbm whichdb"), ("exceptions Exception", "builtins Exception"),
    ("exceptions StandardError", "builtins Exception"), ("__builtin__ basestring", "builtins str"),
)  # fmt: skip
_NEW_EXCEPTIONS = (
    "BaseExceptionGroup", "BlockingIOError", "EncodingWarning", "ExceptionGroup", "RecursionError", "ResourceWarning",
    "StopAsyncIteration",
)  # fmt: skip


def new_path(module: str, name: str) -> tuple[str, ...]:
    if module == "logging._handlers":
        # Pickles that davm has stored may have this name.
        return "logging._output", name
    path = f"{module} {name}"
    for old, new in _NAMES:
        if old == path:
            return tuple(new.split())
    return "builtins" if module == "exceptions" else dict(_MODULES).get(module, module), name


def old_path(obj: object, module: str, name: str) -> tuple[str, ...]:
    if module == "builtins" and isinstance(obj, type) and issubclass(obj, BaseException):
        if name not in _NEW_EXCEPTIONS:
            kind = OSError if issubclass(obj, OSError) else ImportError if issubclass(obj, ImportError) else obj
            return "exceptions", kind.__name__
    path = f"{module} {name}"
    for old, new in _NAMES:
        if new == path:
            return tuple(old.split())
    return {new: old for old, new in _MODULES}.get(module, module), name
