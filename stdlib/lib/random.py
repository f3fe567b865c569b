"""Pseudo-random numbers. After the same `seed`, every function gives the same sequence as CPython 3.11's.

The module's functions draw from a generator that belongs to the running process, and that each child seeds afresh.
"""

import math as _math

_NEXT_GAUSSIAN = 3


def _integer(value: object, what: str) -> int:
    if value != int(value):
        raise ValueError(f"non-integer {what} for randrange()")
    return int(value)


def _search(cumulative: list, point: float, end: int) -> int:
    """The first index below `end` whose entry exceeds `point`, or else `end`."""
    start = 0
    while start < end:
        middle = (start + end) // 2
        if point < cumulative[middle]:
            end = middle
        else:
            start = middle + 1
    return start


def _running_totals(numbers: object) -> list:
    totals = []
    for number in numbers:
        totals.append(totals[-1] + number if totals else number)
    return totals


class Random:
    # See the native half of this module for what a state can be.
    _state = None

    def __init__(self, x: object = None) -> None:
        self.seed(x)

    def seed(self, a: object = None, version: int = 2) -> None:
        if isinstance(a, (str, bytes, bytearray)):
            data = a.encode() if isinstance(a, str) else bytes(a)
            a = int.from_bytes(data + _digest(data))
        elif a is None:
            a = _fresh_key()
        elif not isinstance(a, int):
            a = hash(a) % 2**64
        self.setstate((abs(a), 0, None))

    def getstate(self) -> tuple:
        key, drawn, _, next_gaussian = _state_list(self._state)
        return key, drawn, next_gaussian

    def setstate(self, state: tuple) -> None:
        key, drawn, next_gaussian = state
        if self is _ProcessRandom:
            _state_list(None)[:] = key, drawn, None, next_gaussian
        else:
            self._state = [key, drawn, None, next_gaussian]

    __getstate__, __setstate__ = getstate, setstate

    def random(self) -> float:
        return _fraction(self._state)

    def getrandbits(self, k: int) -> int:
        return _bits(self._state, k)

    def randbytes(self, n: int) -> bytes:
        return _bits(self._state, n * 8).to_bytes(n, "little")

    def randrange(self, start: int, stop: object = None, step: int = 1) -> int:
        start = _integer(start, "arg 1")
        if stop is None:
            return _below(self._state, start)
        stop, step = _integer(stop, "stop"), _integer(step, "step")
        if step == 0:
            raise ValueError("zero step for randrange()")
        if step == 1 and stop <= start:
            raise ValueError(f"empty range for randrange() ({start}, {stop}, {stop - start})")
        return start + step * _below(self._state, -((start - stop) // step))

    def randint(self, a: int, b: int) -> int:
        if type(a) is int and type(b) is int and a <= b:
            return a + _below(self._state, b - a + 1)
        return self.randrange(a, b + 1)

    def choice(self, seq: object) -> object:
        if not len(seq):
            raise IndexError("Cannot choose from an empty sequence")
        return seq[_below(self._state, len(seq))]

    def shuffle(self, x: list) -> None:
        for last in range(len(x) - 1, 0, -1):
            other = _below(self._state, last + 1)
            x[last], x[other] = x[other], x[last]

    def sample(self, population: object, k: int, *, counts: object = None) -> list:
        """Also takes a set, as Python did before 3.11."""
        if isinstance(population, (set, frozenset, _dict_keys, _dict_items)):
            population = tuple(population)
        elif isinstance(population, dict) or not hasattr(population, "__getitem__"):
            raise TypeError("Population must be a sequence.  For dicts or sets, use sorted(d).")
        size = population._length if isinstance(population, _long_range) else len(population)
        if counts is not None:
            totals = _running_totals(counts)
            if len(totals) != size:
                raise ValueError("The number of counts does not match the population")
            return [population[_search(totals, index, size - 1)] for index in self.sample(range(totals[-1]), k)]
        if not 0 <= k <= size:
            raise ValueError("Sample larger than population or is negative")
        # Which method is used, and so which numbers are drawn, follows from the memory that each takes in CPython.
        if size <= 21 + (4 ** _math.ceil(_math.log(k * 3, 4)) if k > 5 else 0):
            pool, chosen = list(population), []
            for _ in range(k):
                index = _below(self._state, len(pool))
                chosen.append(pool[index])
                pool[index] = pool[-1]
                pool.pop()
            return chosen
        chosen, indices = [None] * k, {}
        while len(indices) < k:
            indices[_below(self._state, size)] = None
        chosen[:] = [population[index] for index in indices]
        return chosen

    def choices(self, population: object, weights: object = None, *, cum_weights: object = None, k: int = 1) -> list:
        # Asking for the room first makes an absurd `k` fail at once.
        size, places = len(population), [None] * k
        if weights is None and cum_weights is None:
            return [population[int(self.random() * size)] for _ in places]
        if weights is not None and cum_weights is not None:
            raise TypeError("Cannot specify both weights and cumulative weights")
        totals = cum_weights if weights is None else _running_totals(weights)
        if len(totals) != size:
            raise ValueError("The number of weights does not match the population")
        if not 0 < totals[-1] < _math.inf:
            raise ValueError(f"Total of weights must be {'greater than zero' if totals[-1] <= 0 else 'finite'}")
        return [population[_search(totals, self.random() * totals[-1], size - 1)] for _ in places]

    def uniform(self, a: float, b: float) -> float:
        return a + (b - a) * self.random()

    def triangular(self, low: float = 0.0, high: float = 1.0, mode: object = None) -> float:
        point = self.random()
        if mode is not None and high == low:
            return low
        peak = 0.5 if mode is None else (mode - low) / (high - low)
        if point > peak:
            return high + (low - high) * _math.sqrt((1.0 - point) * (1.0 - peak))
        return low + (high - low) * _math.sqrt(point * peak)

    def gauss(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        """The Box-Muller transform, which makes two numbers at a time."""
        state = _state_list(self._state or None)
        deviate, state[_NEXT_GAUSSIAN] = state[_NEXT_GAUSSIAN], None
        if deviate is None:
            angle = self.random() * _math.tau
            radius = _math.sqrt(-2.0 * _math.log(1.0 - self.random()))
            deviate, state[_NEXT_GAUSSIAN] = _math.cos(angle) * radius, _math.sin(angle) * radius
        return mu + deviate * sigma

    def normalvariate(self, mu: float = 0.0, sigma: float = 1.0) -> float:
        """Kinderman and Monahan's ratio of uniforms."""
        while True:
            numerator, denominator = self.random() - 0.5, 1.0 - self.random()
            deviate = 4 * _math.exp(-0.5) / _math.sqrt(2.0) * numerator / denominator
            if deviate * deviate / 4.0 <= -_math.log(denominator):
                return mu + deviate * sigma

    def lognormvariate(self, mu: float, sigma: float) -> float:
        return _math.exp(self.normalvariate(mu, sigma))

    def expovariate(self, lambd: float = 1.0) -> float:
        return -_math.log(1.0 - self.random()) / lambd

    def paretovariate(self, alpha: float) -> float:
        return (1.0 - self.random()) ** (-1.0 / alpha)

    def weibullvariate(self, alpha: float, beta: float) -> float:
        return alpha * (-_math.log(1.0 - self.random())) ** (1.0 / beta)

    def vonmisesvariate(self, mu: float, kappa: float) -> float:
        """Best and Fisher's rejection method."""
        if kappa <= 1e-6:
            return _math.tau * self.random()
        half = 0.5 / kappa
        ratio = half + _math.sqrt(1.0 + half * half)
        while True:
            cosine = _math.cos(_math.pi * self.random())
            excess, level = cosine / (ratio + cosine), self.random()
            if level < 1.0 - excess * excess or level <= (1.0 - excess) * _math.exp(excess):
                angle = _math.acos((1.0 / ratio + cosine) / (1.0 + cosine / ratio))
                return (mu + angle if self.random() > 0.5 else mu - angle) % _math.tau

    def gammavariate(self, alpha: float, beta: float) -> float:
        if alpha <= 0.0 or beta <= 0.0:
            raise ValueError("gammavariate: alpha and beta must be > 0.0")
        if alpha == 1.0:
            return self.expovariate() * beta
        return (_gamma_above_one if alpha > 1.0 else _gamma_below_one)(self.random, alpha) * beta

    def betavariate(self, alpha: float, beta: float) -> float:
        first = self.gammavariate(alpha, 1.0)
        return first and first / (first + self.gammavariate(beta, 1.0))


def _gamma_above_one(draw: object, shape: float) -> float:
    """Cheng's rejection method."""
    spread = _math.sqrt(2.0 * shape - 1.0)
    while True:
        first = draw()
        if 1e-7 < first < 0.9999999:
            exponent = _math.log(first / (1.0 - first)) / spread
            candidate, level = shape * _math.exp(exponent), first * first * (1.0 - draw())
            if shape - _math.log(4.0) + (shape + spread) * exponent - candidate >= _math.log(level):
                return candidate


def _gamma_below_one(draw: object, shape: float) -> float:
    """Ahrens and Dieter's rejection method."""
    scale = (_math.e + shape) / _math.e
    while True:
        point = scale * draw()
        candidate = point ** (1.0 / shape) if point <= 1.0 else -_math.log((scale - point) / shape)
        if draw() <= (_math.exp(-candidate) if point <= 1.0 else candidate ** (shape - 1.0)):
            return candidate


class SystemRandom(Random):
    """Draws from the runtime's entropy, and cannot be seeded. It is not fit for cryptography."""

    _state = False

    def setstate(self, state: tuple) -> None:
        pass


class _ProcessRandom:
    """The `self` of the module's functions. Unlike an instance, a class is not copied into every new process."""

    _state = None


for _name, _definition in Random.__dict__.items():
    if not _name.startswith("_"):
        setattr(_ProcessRandom, _name, _method(_definition, _ProcessRandom))
globals().update({name: method for name, method in _ProcessRandom.__dict__.items() if not name.startswith("_")})
