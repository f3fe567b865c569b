"""The value of an annotation in a class, which davm keeps as text."""

if TYPE_CHECKING:
    from builtins.imports import _import


def evaluated(annotation: object, owner: type) -> object:
    return eval(annotation, vars(_import(owner.__module__))) if isinstance(annotation, str) else annotation
