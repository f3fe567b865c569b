"""Descriptive statistics. Sums are exact, as in CPython, so each result is rounded only once."""

import math
import random

if TYPE_CHECKING:
    from collections.abc import Iterable
    from typing import Any, Self
    from _natives.builtins import _pure_operators

__all__ = (
    "NormalDist", "StatisticsError", "correlation", "covariance", "fmean", "geometric_mean", "harmonic_mean",
    "linear_regression", "mean", "median", "median_grouped", "median_high", "median_low", "mode", "multimode", "pstdev",
    "pvariance", "quantiles", "stdev", "variance",
)  # fmt: skip


class StatisticsError(ValueError):
    pass


def _sample(data: Iterable, least: int, complaint: str) -> list:
    data = list(data)
    if len(data) < least:
        raise StatisticsError(complaint)
    return data


def _scaled(data: list) -> tuple:
    """The numbers as integers, and their common denominator."""
    for number in data:
        if not hasattr(number, "as_integer_ratio"):
            raise TypeError(f"can't convert type '{type(number).__name__}' to numerator/denominator")
    ratios = [number.as_integer_ratio() for number in data]
    scale = math.lcm(*{denominator for _, denominator in ratios})
    return [numerator * (scale // denominator) for numerator, denominator in ratios], scale


def _is_finite(number: Any) -> bool:
    return (
        number.is_finite() if hasattr(number, "is_finite") else not isinstance(number, float) or math.isfinite(number)
    )


def _unbounded(data: list) -> float:
    """The sum of any infinities and NaNs, which decides a result by itself."""
    return sum([number for number in data if type(number) is not int and not _is_finite(number)])


def _kind_of(data: list) -> type:
    """The class of a result: the most derived one. Any other wins over `int`, and a float over a fraction."""
    kind = int
    for other in dict.fromkeys(map(type, data)):
        if other is bool or issubclass(kind, other):
            continue
        if issubclass(other, kind) or issubclass(kind, int) or _is_fraction(kind) and issubclass(other, float):
            kind = other
        elif not (issubclass(other, int) or issubclass(kind, float) and _is_fraction(other)):
            raise TypeError(f"don't know how to coerce {kind.__name__} and {other.__name__}")
    return kind


def _is_fraction(kind: type) -> bool:
    return kind.__name__ == "Fraction" or hasattr(kind, "denominator") and not issubclass(kind, int)


def _quotient(numerator: int, denominator: int, data: list) -> float:
    kind = _kind_of(data)
    if issubclass(kind, int):
        return numerator / denominator if numerator % denominator else kind(numerator // denominator)
    if issubclass(kind, float):
        return kind(numerator / denominator)
    # The class of a bridged number is only a proxy, so one of the data points constructs the result.
    example, divisor = next(number for number in data if type(number) is kind), math.gcd(numerator, denominator)
    return example.from_float(numerator // divisor) / (denominator // divisor)


def mean(data: Iterable) -> float:
    data = _sample(data, 1, "mean requires at least one data point")
    if unbounded := _unbounded(data):
        return unbounded
    numbers, scale = _scaled(data)
    return _quotient(sum(numbers), scale * len(data), data)


def fmean(data: Iterable, weights: Iterable | None = None) -> float:
    data = _sample(data, 1, "fmean requires at least one data point")
    if weights is None:
        return math.fsum(data) / len(data)
    weights = list(weights)
    if len(weights) != len(data):
        raise StatisticsError("data and weights must be the same length")
    if not math.fsum(weights):
        raise StatisticsError("sum of weights must be non-zero")
    return math.fsum([number * weight for number, weight in zip(data, weights)]) / math.fsum(weights)


def geometric_mean(data: Iterable) -> float:
    try:
        return math.exp(fmean(map(math.log, data)))
    except ValueError:
        raise StatisticsError("geometric mean requires a non-empty dataset containing positive numbers") from None


def harmonic_mean(data: Iterable, weights: Iterable | None = None) -> float:
    data = _sample(data, 1, "harmonic_mean requires at least one data point")
    weights = [1] * len(data) if weights is None else list(weights)
    if len(weights) != len(data):
        raise StatisticsError("Number of weights does not match data size")
    if any(number == number and number < 0 for number in data + weights):
        raise StatisticsError("harmonic mean does not support negative values")
    is_single = len(data) == 1 and weights[0]
    if is_single or any(weight and not number for number, weight in zip(data, weights)):
        return data[0] if is_single else 0
    inverses = [weight / number if weight else 0 for number, weight in zip(data, weights)]
    if unbounded := _unbounded(inverses):
        return 1 / unbounded
    (numbers, scale), (weights, weight_scale) = _scaled(inverses), _scaled(weights)
    if sum(numbers) <= 0:
        raise StatisticsError("Weighted sum must be positive")
    return _quotient(sum(weights) * scale, sum(numbers) * weight_scale, inverses)


def _middle_pair(data: Iterable) -> tuple:
    data = sorted(_sample(data, 1, "no median for empty data"))
    return data[(len(data) - 1) // 2], data[len(data) // 2], len(data) % 2 == 1


def median(data: Iterable) -> float:
    low, high, is_one = _middle_pair(data)
    return low if is_one else (low + high) / 2


def median_low(data: Iterable) -> Any:
    return _middle_pair(data)[0]


def median_high(data: Iterable) -> Any:
    return _middle_pair(data)[1]


def median_grouped(data: Iterable, interval: float = 1.0) -> float:
    data = list(data)
    middle = median_high(data)
    below, count = sum([number < middle for number in data]), data.count(middle)
    try:
        middle, interval = float(middle), float(interval)
    except ValueError:
        raise TypeError("Value cannot be converted to a float") from None
    return middle - interval / 2 + interval * (len(data) / 2 - below) / count


def multimode(data: Iterable) -> list:
    counts = {}
    for item in data:
        counts[item] = counts.get(item, 0) + 1
    most = max(counts.values(), default=0)
    return [item for item, count in counts.items() if count == most]


def mode(data: Iterable) -> Any:
    return _sample(multimode(data), 1, "no mode for empty data")[0]


def quantiles(data: Iterable, *, n: int = 4, method: str = "exclusive") -> list:
    if n < 1:
        raise StatisticsError("n must be at least 1")
    data = sorted(_sample(data, 2, "must have at least two data points"))
    if method not in ("exclusive", "inclusive"):
        raise ValueError(f"Unknown method: {method!r}")
    cuts = []
    for cut in range(1, n):
        # The cut's place among the data, in n-ths.
        place = cut * (len(data) + 1) - n if method == "exclusive" else cut * (len(data) - 1)
        left = min(max(place // n, 0), len(data) - 2)
        past = place - left * n
        cuts.append((data[left] * (n - past) + data[left + 1] * past) / n)
    return cuts


def _root(numerator: int, denominator: int) -> float:
    """The square root of a fraction. Guard bits and rounding to odd make it correctly rounded."""
    shift = max(0, 60 - (numerator.bit_length() - denominator.bit_length()) // 2)
    numerator <<= 2 * shift
    root = math.isqrt(numerator // denominator)
    return (root | (root * root * denominator != numerator)) / (1 << shift)


def _spread(title: str, data: Iterable, centre: float | None, lost: int) -> float:
    """The variance or standard deviation that `title` names, with `lost` fewer degrees of freedom than data."""
    data = _sample(data, lost + 1, f"{title} requires at least {'two data points' if lost else 'one data point'}")
    if _unbounded(data):
        return _unbounded(data)
    if centre is None:
        numbers, scale = _scaled(data)
        numerator = len(data) * sum([number * number for number in numbers]) - sum(numbers) ** 2
        denominator = len(data) * scale * scale
    else:
        data = [(number - centre) * (number - centre) for number in data]
        numbers, denominator = _scaled(data)
        numerator = sum(numbers)
    denominator *= len(data) - lost
    if not title.endswith("stdev"):
        return _quotient(numerator, denominator, data)
    is_decimal = any(type(number) not in (int, float) and hasattr(number, "sqrt") for number in data)
    return _quotient(numerator, denominator, data).sqrt() if is_decimal else _root(numerator, denominator)


def variance(data: Iterable, xbar: float | None = None) -> float:
    return _spread("variance", data, xbar, 1)


def pvariance(data: Iterable, mu: float | None = None) -> float:
    return _spread("pvariance", data, mu, 0)


def stdev(data: Iterable, xbar: float | None = None) -> float:
    return _spread("stdev", data, xbar, 1)


def pstdev(data: Iterable, mu: float | None = None) -> float:
    return _spread("pstdev", data, mu, 0)


def _co_moment(title: str, x: list, y: list, centred: bool = True) -> float:
    if len(x) != len(y):
        raise StatisticsError(f"{title} requires that both inputs have same number of data points")
    _sample(x, 2, f"{title} requires at least two data points")
    x_mean, y_mean = (fmean(x), fmean(y)) if centred else (0, 0)
    return math.fsum([(one - x_mean) * (other - y_mean) for one, other in zip(x, y)])


def covariance(x: list, y: list, /) -> float:
    return _co_moment("covariance", x, y) / (len(x) - 1)


def correlation(x: list, y: list, /) -> float:
    joint, of_x, of_y = [_co_moment("correlation", *pair) for pair in ((x, y), (x, x), (y, y))]
    if not of_x * of_y:
        raise StatisticsError("at least one of the inputs is constant")
    return joint / math.sqrt(of_x * of_y)


class LinearRegression(tuple):
    slope = property(lambda self: self[0])
    intercept = property(lambda self: self[1])

    def __repr__(self) -> str:
        return "LinearRegression(slope={!r}, intercept={!r})".format(*self)


def linear_regression(x: list, y: list, /, *, proportional: bool = False) -> LinearRegression:
    joint, of_x = [_co_moment("linear regression", x, other, not proportional) for other in (y, x)]
    if not of_x:
        raise StatisticsError("x is constant")
    slope = joint / of_x
    return LinearRegression((slope, 0.0 if proportional else fmean(y) - slope * fmean(x)))


def _lower_quantile(p: float) -> float:
    """Of the standard normal distribution, for `p` below a half. Newton's method on the logarithm never overshoots."""
    z = -math.sqrt(-2 * math.log(p))
    for _ in range(_NEWTON_STEPS):
        below = math.erfc(-z / math.sqrt(2)) / 2
        z -= math.log(below / p) * below * math.sqrt(math.tau) / math.exp(-z * z / 2)
    return z


_NEWTON_STEPS = 12


@_pure_operators
class NormalDist:
    __slots__ = ("_mu", "_sigma")

    def __init__(self, mu: float = 0.0, sigma: float = 1.0) -> None:
        if sigma < 0:
            raise StatisticsError("sigma must be non-negative")
        self._mu, self._sigma = float(mu), float(sigma)

    @classmethod
    def from_samples(cls, data: Iterable) -> Self:
        data = list(data)
        return cls(mean(data), stdev(data))

    mean = median = mode = property(lambda self: self._mu)
    stdev, variance = property(lambda self: self._sigma), property(lambda self: self._sigma * self._sigma)

    def samples(self, n: int, *, seed: Any = None) -> list:
        source = random if seed is None else random.Random(seed)
        return [source.gauss(self._mu, self._sigma) for _ in range(n)]

    def _require_spread(self, method: str) -> None:
        if not self._sigma:
            raise StatisticsError(f"{method}() not defined when sigma is zero")

    def pdf(self, x: float) -> float:
        self._require_spread("pdf")
        return math.exp((x - self._mu) * (x - self._mu) / (-2 * self.variance)) / math.sqrt(math.tau * self.variance)

    def cdf(self, x: float) -> float:
        self._require_spread("cdf")
        return (1 + math.erf((x - self._mu) / (self._sigma * math.sqrt(2)))) / 2

    def zscore(self, x: float) -> float:
        self._require_spread("zscore")
        return (x - self._mu) / self._sigma

    def inv_cdf(self, p: float) -> float:
        if not 0 < p < 1:
            raise StatisticsError("p must be in the range 0.0 < p < 1.0")
        self._require_spread("inv_cdf")
        return self._mu + self._sigma * (0 if p == 0.5 else _lower_quantile(p) if p < 0.5 else -_lower_quantile(1 - p))

    def quantiles(self, n: int = 4) -> list:
        return [self.inv_cdf(cut / n) for cut in range(1, n)]

    def overlap(self, other: Self) -> float:
        """The area under both curves, which cross once if they are equally wide and otherwise twice."""
        if not isinstance(other, NormalDist):
            raise TypeError("Expected another NormalDist instance")
        narrow, wide = sorted((self, other), key=lambda it: (it._sigma, it._mu))
        narrow._require_spread("overlap")
        distance, excess = wide._mu - narrow._mu, wide.variance - narrow.variance
        if not excess:
            return math.erfc(abs(distance) / (2 * self._sigma * math.sqrt(2)))
        middle = narrow._mu - distance * narrow.variance / excess
        reach = math.sqrt(distance * distance + excess * math.log(wide.variance / narrow.variance))
        left, right = [middle + side * narrow._sigma * wide._sigma * reach / excess for side in (-1, 1)]
        return 1 - (narrow.cdf(right) - narrow.cdf(left)) + (wide.cdf(right) - wide.cdf(left))

    def __getstate__(self) -> tuple:
        return self._mu, self._sigma

    def __setstate__(self, state: tuple | dict) -> None:
        self._mu, self._sigma = state.values() if isinstance(state, dict) else state

    def __add__(self, other: Any) -> Self:
        other = other if isinstance(other, NormalDist) else NormalDist(other, 0)
        return NormalDist(self._mu + other._mu, math.hypot(self._sigma, other._sigma))

    def __mul__(self, factor: float) -> Self:
        return NormalDist(self._mu * factor, self._sigma * abs(factor))

    __radd__, __rmul__ = __add__, __mul__

    def __truediv__(self, divisor: float) -> Self:
        return NormalDist(self._mu / divisor, self._sigma / abs(divisor))

    def __pos__(self) -> Self:
        return self * 1

    def __neg__(self) -> Self:
        return self * -1

    def __sub__(self, other: Any) -> Self:
        return self + -other

    def __rsub__(self, other: Any) -> Self:
        return -self + other

    def __eq__(self, other: Any) -> bool:
        return (self._mu, self._sigma) == (other._mu, other._sigma) if isinstance(other, NormalDist) else NotImplemented

    def __hash__(self) -> int:
        return hash((self._mu, self._sigma))

    def __repr__(self) -> str:
        return f"{type(self).__name__}(mu={self._mu!r}, sigma={self._sigma!r})"
