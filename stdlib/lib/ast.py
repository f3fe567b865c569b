"""Reading Python literals. Syntax trees are not available."""

from _eval import literal_eval

__all__ = ("literal_eval",)
