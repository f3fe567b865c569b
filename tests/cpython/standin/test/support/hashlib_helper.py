"""Every digest is taken to be there."""

from test.support import _keeping

requires_hashdigest = _keeping
