"""Exception groups, and what `except*` needs."""

if TYPE_CHECKING:
    from _natives.builtins import _exception_matches, _sealed


def _test_for(condition: object) -> object:
    classes = condition if type(condition) is tuple else (condition,)
    if all(isinstance(cls, type) and issubclass(cls, BaseException) for cls in classes):
        return lambda exception: isinstance(exception, classes)
    if isinstance(condition, type) or not callable(condition):
        raise TypeError("expected a function, exception type or tuple of exception types")
    return condition


@_sealed
class BaseExceptionGroup(BaseException):
    __module__ = "builtins"

    message, exceptions = property(lambda group: group._message), property(lambda group: group._exceptions)

    def __new__(cls, /, *args: object, **keywords: object) -> BaseException:
        if len(args) != 2:
            raise TypeError(f"BaseExceptionGroup.__new__() takes exactly 2 arguments ({len(args)} given)")
        message, exceptions = args
        if not isinstance(message, str):
            raise TypeError(f"BaseExceptionGroup.__new__() argument 1 must be str, not {type(message).__name__}")
        if isinstance(exceptions, dict) or not hasattr(exceptions, "__getitem__"):
            raise TypeError("second argument (exceptions) must be a sequence")
        if not len(exceptions):
            raise ValueError("second argument (exceptions) must be a non-empty sequence")
        for index, member in enumerate(exceptions):
            if not isinstance(member, BaseException):
                raise ValueError(f"Item {index} of second argument (exceptions) is not an exception")
        are_ordinary = all(isinstance(member, Exception) for member in exceptions)
        if issubclass(cls, Exception) and not are_ordinary:
            where = "an ExceptionGroup" if cls is ExceptionGroup else f"'{cls.__name__}'"
            raise TypeError(f"Cannot nest BaseExceptions in {where}")
        cls = ExceptionGroup if cls is BaseExceptionGroup and are_ordinary else cls
        group = BaseException.__new__(cls, message, exceptions)
        group._message, group._exceptions = message, tuple(exceptions)
        return group

    def __str__(self) -> str:
        count = len(self.exceptions)
        return f"{self.message} ({count} sub-exception{'s' if count > 1 else ''})"

    def derive(self, exceptions: list) -> BaseException:
        return BaseExceptionGroup(self.message, exceptions)

    def subgroup(self, condition: object) -> object:
        return _split(self, _test_for(condition))[0]

    def split(self, condition: object) -> tuple:
        return _split(self, _test_for(condition))


class ExceptionGroup(BaseExceptionGroup, Exception):
    __module__ = "builtins"


def _split(exception: BaseException, test: object) -> tuple:
    if test(exception):
        return exception, None
    if not isinstance(exception, BaseExceptionGroup):
        return None, exception
    halves = zip(*[_split(member, test) for member in exception.exceptions])
    return tuple([_part_of(exception, [member for member in half if member is not None]) for half in halves])


def _part_of(group: BaseExceptionGroup, members: list) -> object:
    if not members:
        return None
    part = group.derive(members)
    if not isinstance(part, BaseExceptionGroup):
        raise TypeError("derive must return an instance of BaseExceptionGroup")
    part.__traceback__, part.__context__, part.__cause__ = group.__traceback__, group.__context__, group.__cause__
    part.__suppress_context__ = group.__suppress_context__
    if isinstance(getattr(group, "__notes__", None), (list, tuple, str)):
        part.__notes__ = list(group.__notes__)
    return part


def _leaves(exception: BaseException) -> list:
    if not isinstance(exception, BaseExceptionGroup):
        return [exception]
    return [leaf for member in exception.exceptions for leaf in _leaves(member)]


class Sorting:
    """The state of matching one exception against the `except*` clauses of a statement."""

    def __init__(self, exception: BaseException) -> None:
        self.original = self.rest = exception
        self.part, self.raised, self.reraised = None, [], []

    def take(self, classes: object) -> object:
        """The part that a clause for these classes handles, if any."""
        _exception_matches(self.original, classes)
        if any([issubclass(cls, BaseExceptionGroup) for cls in (classes if type(classes) is tuple else (classes,))]):
            raise TypeError("catching ExceptionGroup with except* is not allowed. Use except instead.")
        if self.rest is None:
            return None
        self.part, rest = _split(self.rest, _test_for(classes))
        if self.part is not None:
            self.rest = rest
            if not isinstance(self.part, BaseExceptionGroup):
                self.part = BaseExceptionGroup("", (self.part,))
        return self.part

    def note(self, exception: BaseException) -> None:
        """Records an exception that a clause raised."""
        is_again = exception is self.part and isinstance(self.original, BaseExceptionGroup)
        (self.reraised if is_again else self.raised).append(exception)

    def outcome(self) -> object:
        """What the statement raises, if anything."""
        unhandled = self.reraised + ([] if self.rest is None else [self.rest])
        kept = {id(leaf) for part in unhandled for leaf in _leaves(part)}
        remainder = _split(self.original, lambda exception: id(exception) in kept)[0]
        escaping = self.raised + ([] if remainder is None else [remainder])
        return BaseExceptionGroup("", escaping) if len(escaping) > 1 else escaping[0] if escaping else None
