"""An older home of these names."""

from typing import Match, Pattern

__all__ = ("Pattern", "Match")
