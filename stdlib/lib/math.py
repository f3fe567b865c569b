"""Mathematical functions, which are all native, and constants."""

pi = 3.141592653589793
tau = 2 * pi
e = 2.718281828459045
inf = float("inf")
nan = float("nan")
