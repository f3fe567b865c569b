"""Mathematical functions of complex numbers, which are all native, and constants."""

from math import e, inf, nan, pi, tau

infj = complex(0, inf)
nanj = complex(0, nan)
