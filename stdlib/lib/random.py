"""Pseudo-random numbers. After the same `seed`, every function gives the same sequence as CPython 3.11's.

The module's functions draw from a generator that belongs to the running process, and that each child seeds afresh.
"""

import math as _math

from _warn import warn as _warn

if TYPE_CHECKING:
    from typing import NoReturn
    from _natives.builtins import _dict_items, _dict_keys, _method
    from _natives.random import _below, _bits, _digest, _fraction, _fresh_key, _state_list, _words

__all__ = (
    "Random", "SystemRandom", "betavariate", "choice", "choices", "expovariate", "gammavariate", "gauss", "getrandbits",
    "getstate", "lognormvariate", "normalvariate", "paretovariate", "randbytes", "randint", "random", "randrange",
    "sample", "seed", "setstate", "shuffle", "triangular", "uniform", "vonmisesvariate", "weibullvariate",
)  # fmt: skip

TWOPI, LOG4, SG_MAGICCONST = _math.tau, _math.log(4.0), 1.0 + _math.log(4.5)
NV_MAGICCONST = 4 * _math.exp(-0.5) / _math.sqrt(2.0)
BPF, RECIP_BPF = 53, 2.0**-53

# Generated from bytecode/src/library/numbers.rs.
_NEXT_GAUSSIAN = 3
# End of the generated block.


def _integer(value: object, what: str) -> int:
    if type(value) is int:
        return value
    if hasattr(type(value), "__index__"):
        return value.__index__()
    if value != int(value):
        _warn("randrange() will raise TypeError in the future")
        raise ValueError(f"non-integer {what} for randrange()")
    _warn("non-integer arguments to randrange() have been deprecated since Python 3.10 and will be removed")
    return int(value)


def _old_hash(text: str) -> int:
    """The hash of a string in Python 2, with which version 1 of `seed` starts."""
    number = ord(text[0]) << 7 if text else 0
    for character in text:
        number = (1000003 * number ^ ord(character)) % 2**64
    return number ^ len(text)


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


def _below_by_method(generator: "Random", state: object, limit: int) -> int:
    if limit <= 0:
        raise ValueError("empty range for randrange()")
    return generator._randbelow(limit)


def _restart(generator: "Random", key: int | tuple, drawn: int, next_gaussian: float | None) -> None:
    if generator is _ProcessRandom:
        _state_list(None)[:] = key, drawn, None, next_gaussian
    else:
        generator._state = [key, drawn, None, next_gaussian]


class Random:
    # `stdlib/src/builtins/random.rs` says what a state can be.
    _state = None
    _below = staticmethod(_below)
    VERSION = 3

    def __init__(self, x: object = None) -> None:
        self.seed(x)

    def __init_subclass__(cls, /, **options: object) -> None:
        """A subclass that brings a generator of its own has its integers drawn from that."""
        super().__init_subclass__(**options)
        for base in cls.__mro__[: cls.__mro__.index(Random)]:
            own = vars(base)
            if "_randbelow" in own or "getrandbits" in own or "random" in own:
                cls._below = _below_by_method
                if "_randbelow" not in own:
                    is_exact = "getrandbits" in own
                    cls._randbelow = cls._randbelow_with_getrandbits if is_exact else cls._randbelow_without_getrandbits
                break

    def _randbelow_with_getrandbits(self, n: int) -> int:
        while (number := self.getrandbits(n.bit_length())) >= n:
            pass
        return number

    def _randbelow_without_getrandbits(self, n: int, maxsize: int = 2**BPF) -> int:
        if n >= maxsize:
            _warn("random() has too few bits for a range this large: add a getrandbits() method", UserWarning)
            return _math.floor(self.random() * n)
        while (point := self.random()) >= (maxsize - maxsize % n) / maxsize:
            pass
        return _math.floor(point * maxsize) % n

    _randbelow = _randbelow_with_getrandbits

    def seed(self, a: object = None, version: int = 2) -> None:
        if version == 1 and isinstance(a, (str, bytes)):
            a = _old_hash(a if isinstance(a, str) else a.decode("latin-1"))
        elif isinstance(a, (str, bytes, bytearray)):
            data = a.encode() if isinstance(a, str) else bytes(a)
            a = int.from_bytes(data + _digest(data))
        elif a is None:
            a = _fresh_key()
        elif not isinstance(a, int):
            a = hash(a) % 2**64
        _restart(self, int.__abs__(a), 0, None)

    def getstate(self) -> tuple:
        return self.VERSION, (*_words(self._state), 0), _state_list(self._state)[_NEXT_GAUSSIAN]

    def setstate(self, state: tuple) -> None:
        version, words, next_gaussian = state
        if isinstance(words, int):
            # Stored pickles may hold a seed and a count instead.
            return _restart(self, version, words, next_gaussian)
        if version not in (2, 3):
            raise ValueError(f"state with version {version} passed to Random.setstate() of version 3")
        if not isinstance(words, tuple) or not all(isinstance(word, int) for word in words):
            raise TypeError("state vector must be a tuple of integers")
        if len(words) != 625 or not 0 <= words[-1] <= 624:
            raise ValueError("state vector is the wrong size" if len(words) != 625 else "invalid state")
        _restart(self, tuple([word % 2**32 for word in words[:-1]]), words[-1], next_gaussian)

    def __getstate__(self) -> tuple:
        return self.getstate()

    def __setstate__(self, state: tuple) -> None:
        self.setstate(state)

    def random(self) -> float:
        return _fraction(self._state)

    def getrandbits(self, k: int) -> int:
        return _bits(self._state, k)

    def randbytes(self, n: int) -> bytes:
        return self.getrandbits(n * 8).to_bytes(n, "little")

    def randrange(self, start: int, stop: object = None, step: int = 1) -> int:
        start = _integer(start, "arg 1")
        if stop is None:
            if step != 1:
                raise TypeError("Missing a non-None stop argument")
            return self._below(self._state, start)
        stop, step = _integer(stop, "stop"), _integer(step, "step")
        if step == 0:
            raise ValueError("zero step for randrange()")
        if step == 1 and stop <= start:
            raise ValueError(f"empty range for randrange() ({start}, {stop}, {stop - start})")
        return start + step * self._below(self._state, -((start - stop) // step))

    def randint(self, a: int, b: int) -> int:
        if type(a) is int and type(b) is int and a <= b:
            return a + self._below(self._state, b - a + 1)
        return self.randrange(a, b + 1)

    def choice(self, seq: object) -> object:
        if not len(seq):
            raise IndexError("Cannot choose from an empty sequence")
        return seq[self._below(self._state, len(seq))]

    def shuffle(self, x: list) -> None:
        for last in range(len(x) - 1, 0, -1):
            other = self._below(self._state, last + 1)
            x[last], x[other] = x[other], x[last]

    def sample(self, population: object, k: int, *, counts: object = None) -> list:
        """Also takes a set, as Python did before 3.11."""
        if isinstance(population, (set, frozenset, _dict_keys, _dict_items)):
            population = tuple(population)
        elif isinstance(population, dict) or not hasattr(population, "__getitem__"):
            raise TypeError("Population must be a sequence.  For dicts or sets, use sorted(d).")
        # A range may be too long for `len`.
        size = population.index(population[-1]) + 1 if type(population) is range and population else len(population)
        if counts is not None:
            totals = _running_totals(counts)
            if len(totals) != size:
                raise ValueError("The number of counts does not match the population")
            if not isinstance(totals[-1], int):
                raise TypeError("Counts must be integers")
            if totals[-1] <= 0:
                raise ValueError("Total of counts must be greater than zero")
            return [population[_search(totals, index, size - 1)] for index in self.sample(range(totals[-1]), k)]
        if not 0 <= k <= size:
            raise ValueError("Sample larger than population or is negative")
        # Which method is used, and so which numbers are drawn, follows from the memory that each takes in CPython.
        if size <= 21 + (4 ** _math.ceil(_math.log(k * 3, 4)) if k > 5 else 0):
            pool, chosen = list(population), []
            for _ in range(k):
                index = self._below(self._state, len(pool))
                chosen.append(pool[index])
                pool[index] = pool[-1]
                pool.pop()
            return chosen
        chosen, indices = [None] * k, {}
        while len(indices) < k:
            indices[self._below(self._state, size)] = None
        chosen[:] = [population[index] for index in indices]
        return chosen

    def choices(self, population: object, weights: object = None, *, cum_weights: object = None, k: int = 1) -> list:
        # Allocating the list first makes a huge `k` fail at once.
        size, places = len(population), [None] * k
        if weights is None and cum_weights is None:
            return [population[int(self.random() * size)] for _ in places]
        if weights is not None and cum_weights is not None:
            raise TypeError("Cannot specify both weights and cumulative weights")
        if isinstance(weights, int):
            raise TypeError(f"The number of choices must be a keyword argument: k={weights}")
        totals = cum_weights if weights is None else _running_totals(weights)
        if len(totals) != size:
            raise ValueError("The number of weights does not match the population")
        total = totals[-1] + 0.0
        if not 0 < total < _math.inf:
            raise ValueError(f"Total of weights must be {'greater than zero' if total <= 0 else 'finite'}")
        return [population[_search(totals, self.random() * total, size - 1)] for _ in places]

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
            deviate = NV_MAGICCONST * numerator / denominator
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
            return -_math.log(1.0 - self.random()) * beta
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
            if shape - LOG4 + (shape + spread) * exponent - candidate >= _math.log(level):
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
    """Draws from the operating system, and cannot be seeded."""

    _state = False

    def seed(self, *ignored: object, **options: object) -> None:
        pass

    def getstate(self, *ignored: object) -> "NoReturn":
        raise NotImplementedError("System entropy source does not have state.")

    setstate = getstate


class _ProcessRandom:
    """The `self` of the module's functions. Unlike an instance, a class is not copied into every new process."""

    _state, _below = None, staticmethod(_below)


for _name, _definition in Random.__dict__.items():
    if not _name.startswith("_") and callable(_definition):
        setattr(_ProcessRandom, _name, _method(_definition, _ProcessRandom))
globals().update({name: method for name, method in _ProcessRandom.__dict__.items() if not name.startswith("_")})
