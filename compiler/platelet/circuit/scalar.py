"""Scalar mathematics for the kernels. Each function is also correct as plain Python."""

from __future__ import annotations

import math

from platelet.circuit.jit.language import from_bits, inline, never_inline, special, to_bits, uniform

betainc, betaincinv = special("betainc", 3), special("betaincinv", 3)
chndtr, chndtrix = special("chndtr", 3), special("chndtrix", 3)
gammainc, gammaincinv = special("gammainc", 2), special("gammaincinv", 2)
gammaincc, gammainccinv = special("gammaincc", 2), special("gammainccinv", 2)
gammaln = special("gammaln", 1)
ive = special("ive", 2)
nctdtr, nctdtrit = special("nctdtr", 3), special("nctdtrit", 3)
ndtri_exp = special("ndtri_exp", 1)

_LN2_HIGH, _LN2_LOW = 0.6931471803691238, 1.9082149292705877e-10
_EXPONENT_SHIFTER = 2.0**52 + 1023
_ROOT_HALF_BITS = to_bits(math.sqrt(0.5))
# Adding to its bits adds to it, which turns an integer to a float where vectors have no such step.
_WHOLE = 1.5 * 2.0**52
_WHOLE_BITS = to_bits(_WHOLE)
POISSON, BINOMIAL, NEGATIVE_BINOMIAL = 0, 1, 2


@inline
def _power_of_two(k: float) -> float:
    return from_bits(to_bits(k + _EXPONENT_SHIFTER) << 52)


@inline
def exp(x: float) -> float:
    """Free of branches and calls, unlike the C library's, so that its loops vectorise."""
    x = min(max(x, -746.0), 710.0)
    k = math.floor(x * 1.4426950408889634 + 0.5)
    r = (x - k * _LN2_HIGH) - k * _LN2_LOW
    square = r * r  # Estrin's scheme, whose terms do not wait for each other as Horner's do
    low = (1 / 2 + r * (1 / 6)) + square * (1 / 24 + r * (1 / 120))
    middle = (1 / 720 + r * (1 / 5040)) + square * (1 / 40320 + r * (1 / 362880))
    high = (1 / 3628800 + r * (1 / 39916800)) + square * (1 / 479001600)
    p = 1 + (r + square * (low + square * square * (middle + square * square * high)))
    half = math.floor(k / 2)
    return p * _power_of_two(half) * _power_of_two(k - half)


@inline
def _log_of_ratio(s: float) -> float:
    """log((1 + s) / (1 - s)), for a ratio within a factor of sqrt(2) of 1."""
    z = s * s
    square = z * z
    low = (2 / 3 + z * (2 / 5)) + square * (2 / 7 + z * (2 / 9))
    high = (2 / 11 + z * (2 / 13)) + square * ((2 / 15 + z * (2 / 17)) + square * (2 / 19))
    return 2 * s + s * z * (low + square * square * high)


@inline
def log(x: float) -> float:
    tiny = x < 1e-300
    bits = to_bits(x * 18014398509481984.0 if tiny else x)
    exponent = (bits - _ROOT_HALF_BITS) >> 52
    mantissa = from_bits(bits - (exponent << 52))
    k = from_bits(exponent + _WHOLE_BITS) - (_WHOLE + 54.0 if tiny else _WHOLE)
    result = k * _LN2_HIGH + (_log_of_ratio((mantissa - 1) / (mantissa + 1)) + k * _LN2_LOW)
    edge = -math.inf if x == 0 else (x if x > 0 else math.nan)
    return result if x > 0 and x < math.inf else edge


@inline
def log1p(x: float) -> float:
    rounded = 1 + x
    lost = (x - (rounded - 1)) / rounded if rounded > 0 and rounded < math.inf else 0.0
    return log(rounded) + lost


@inline
def log1p_of_share(x: float) -> float:
    """For x from 0 to 1, where it is much cheaper than `log1p`."""
    halved = x > 0.41421356237309503
    ratio = _log_of_ratio((x - 1 if halved else x) / (x + 3 if halved else x + 2))
    return ratio + (0.6931471805599453 if halved else 0.0) if x > 1e-300 else x


@inline
def sigmoid(x: float) -> float:
    small = exp(-abs(x))
    return (1.0 if x >= 0 else small) / (1 + small)


def standard_normal(generator: int) -> float:
    """By Box and Muller's method."""
    radius = math.sqrt(-2 * log(1 - uniform(generator)))
    return radius * math.cos(2 * math.pi * uniform(generator))


@inline
def _scaled_normal_tail(x: float) -> float:
    """P(Z > x) exp(x^2 / 2) for x >= 0, by a Chebyshev fit on the interval that t maps it to."""
    t = 1 - 8 / (x + 4)
    p = 6.7584989236676385e-09 + t * -1.2472406882176393e-09
    p = -5.6618983160491485e-08 + t * (1.9410301364889664e-08 + t * p)
    p = 2.3490265706133654e-07 + t * (-1.61868558377467e-07 + t * p)
    p = -6.000175108828481e-07 + t * (1.0265202837548303e-06 + t * p)
    p = 7.012058008268108e-07 + t * (-5.922529926397848e-06 + t * p)
    p = -1.903052474772268e-06 + t * (3.514542174718732e-05 + t * p)
    p = 0.00013334321382693293 + t * (-0.00023109508145428907 + t * p)
    p = -0.0034796922315711975 + t * (0.0016308184748796647 + t * p)
    p = 0.060396574882292935 + t * (-0.007540188967792351 + t * p)
    p = 0.3871374007424298 + t * (-0.18652185795963128 + t * p)
    p = 0.7552851304157506 + t * (-0.6078966419718922 + t * p)
    return p / (x + 4)


@inline
def ndtr(x: float) -> float:
    tail = _scaled_normal_tail(abs(x)) * exp(-x * x / 2)
    return tail if x < 0 else 1 - tail


@inline
def log_ndtr(x: float) -> float:
    scaled = _scaled_normal_tail(abs(x))
    return log(scaled) - x * x / 2 if x < 0 else log1p(-scaled * exp(-x * x / 2))


@never_inline
def ndtri(p: float) -> float:
    """The normal quantile, by Wichura's algorithm AS 241, so that normal draws need no SciPy."""
    if not (p > 0 and p < 1):
        return -math.inf if p == 0 else (math.inf if p == 1 else math.nan)
    if abs(p - 0.5) <= 0.425:
        r = 0.180625 - (p - 0.5) * (p - 0.5)
        a = 67265.7709270087 + r * (33430.57558358813 + r * 2509.0809287301227)
        a = 13731.69376550946 + r * (45921.95393154987 + r * a)
        a = 3.3871328727963665 + r * (133.14166789178438 + r * (1971.5909503065513 + r * a))
        b = 39307.89580009271 + r * (28729.085735721943 + r * 5226.495278852854)
        b = 5394.196021424751 + r * (21213.794301586597 + r * b)
        b = 1.0 + r * (42.31333070160091 + r * (687.1870074920579 + r * b))
        return (p - 0.5) * a / b
    r = math.sqrt(-log(min(p, 1 - p)))
    if r <= 5:
        r -= 1.6
        a = 0.2417807251774506 + r * (0.022723844989269184 + r * 0.0007745450142783414)
        a = 3.6478483247632045 + r * (1.2704582524523684 + r * a)
        a = 1.4234371107496835 + r * (4.630337846156546 + r * (5.769497221460691 + r * a))
        b = 0.015198666563616457 + r * (0.0005475938084995345 + r * 1.0507500716444169e-09)
        b = 0.6897673349851 + r * (0.14810397642748008 + r * b)
        b = 1.0 + r * (2.053191626637759 + r * (1.6763848301838038 + r * b))
    else:
        r -= 5
        a = 0.0012426609473880784 + r * (2.7115555687434876e-05 + r * 2.0103343992922881e-07)
        a = 0.29656057182850487 + r * (0.026532189526576124 + r * a)
        a = 6.657904643501103 + r * (5.463784911164114 + r * (1.7848265399172913 + r * a))
        b = 1.8463183175100548e-05 + r * (1.421511758316446e-07 + r * 2.0442631033899397e-15)
        b = 0.014875361290850615 + r * (0.0007868691311456133 + r * b)
        b = 1.0 + r * (0.599832206555888 + r * (0.1369298809227358 + r * b))
    return -a / b if p < 0.5 else a / b


@inline
def _stirling_series(z: float) -> float:
    """log_gamma(z) - (z - 1/2) log z + z, for z from 10 on."""
    w = 1 / (z * z)
    p = 1 / 1260 + w * (-1 / 1680 + w * (1 / 1188 + w * (-691 / 360360 + w / 156)))
    return 0.9189385332046727 + (1 / 12 + w * (-1 / 360 + w * p)) / z


@inline
def _digamma_series(z: float) -> float:
    """digamma(z) - log z, for z from 10 on."""
    w = 1 / (z * z)
    p = 1 / 252 + w * (-1 / 240 + w * (1 / 132 + w * (-691 / 32760 + w / 12)))
    return -0.5 / z - w * (1 / 12 + w * (-1 / 120 + w * p))


@inline
def log_gamma(x: float) -> float:
    """Stirling's series, after ten steps up from a small x. NaN below zero."""
    small = x < 10
    z = x + 10 if small else x
    pair = x * (x + 9)  # the factors x + k and x + 9 - k multiply to this plus k (9 - k)
    steps = pair * (pair + 8) * (pair + 14) * (pair + 18) * (pair + 20) if small else 1.0
    result = (z - 0.5) * (log(z) - 1) - 0.5 + _stirling_series(z) - log(steps)
    return math.nan if x < 0 else (0.0 if x == 1 or x == 2 else result)


@inline
def digamma(x: float) -> float:
    small = x < 10
    z = x + 10 if small else x
    pair = x * (x + 9)
    a, b, c = pair * (pair + 8), (pair + 14) * (pair + 18), pair + 20
    steps = (2 * x + 9) * (((2 * pair + 8) * b + (2 * pair + 32) * a) * c + a * b) / (a * b * c)
    return log(z) + _digamma_series(z) - (steps if small else 0.0)


@inline
def stirling_gap(x: float) -> float:
    small = log_gamma(x) + (x - x * log(x) if x > 0 else 0.0)
    return small if x < 10 else _stirling_series(x) - log(x) / 2


@inline
def stirling_gap_slope(x: float) -> float:
    return digamma(x) - log(x) if x < 10 else _digamma_series(x)


def log1mexp(x: float) -> float:
    if x > -0.693:
        return log(-math.expm1(x))
    return log1p(-exp(x))


def log_gamma_above(shape: float, x: float) -> float:
    """The log of the upper tail of a gamma distribution, also where the tail itself underflows."""
    tail = gammaincc(shape, x)
    if tail > 1e-280 or not (x > shape and x < math.inf):
        return log(tail)
    fraction = x + 61 - shape
    for n in range(30, 0, -1):
        fraction = x + 2 * n - 1 - shape - n * (n - shape) / fraction
    return shape * log(x) - x - gammaln(shape) - log(fraction)


def log_gamma_below(shape: float, x: float) -> float:
    tail = gammainc(shape, x)
    if tail > 1e-280 or not (x > 0 and x < shape):
        return log(tail)
    series = 1.0
    for n in range(200, 0, -1):
        series = 1 + series * x / (shape + n)
    return shape * log(x) - x - gammaln(shape + 1) + log(series)


def log_betainc(a: float, b: float, x: float) -> float:
    """The log of the lower tail of a beta distribution, also where the tail itself underflows."""
    tail = betainc(a, b, x)
    if tail > 1e-280 or not (x > 0 and x < a / (a + b)):
        return log(tail)
    fraction = 1.0
    for m in range(40, 0, -1):
        fraction = 1 + m * (b - m) * x / ((a + 2 * m - 1) * (a + 2 * m)) / fraction
        fraction = (
            1 - (a + m - 1) * (a + b + m - 1) * x / ((a + 2 * m - 2) * (a + 2 * m - 1)) / fraction
        )
    constant = gammaln(a + b) - gammaln(a + 1) - gammaln(b)
    return a * log(x) + b * log1p(-x) + constant - log(fraction)


def beta_quantile(a: float, b: float, below: float) -> float:
    if below != below:
        return math.nan
    if below >= -600 or below == -math.inf:
        return betaincinv(a, b, exp(below))
    x, constant = betaincinv(a, b, exp(-600.0)), gammaln(a + b) - gammaln(a) - gammaln(b)
    for _ in range(12):  # Newton's method in log x
        tail = log_betainc(a, b, x)
        slope = exp(a * log(x) + (b - 1) * log1p(-x) + constant - tail)
        x = x * exp((below - tail) / slope) if x > 0 else 0.0
    return x


def gamma_quantile(shape: float, below: float, above: float) -> float:
    """As in all quantile functions here, `below` and `above` are the logs of the two tails."""
    if below < -650 and below > -math.inf:
        x = gammaincinv(shape, exp(-650.0))
        for _ in range(8):
            x = x * exp((below - log_gamma_below(shape, x)) / (shape - x)) if x > 0 else 0.0
        return x
    if below < above:
        return gammaincinv(shape, exp(below))
    if above > -650 or above == -math.inf:
        return gammainccinv(shape, exp(above))
    x = gammainccinv(shape, exp(-650.0))
    for _ in range(20):
        x += (log_gamma_above(shape, x) - above) / (1 - (shape - 1) / x)
    return x


def _count_reaches(family: int, a: float, b: float, k: float, below: float, above: float) -> bool:
    if family == POISSON:
        if below < above:
            return log_gamma_above(k + 1, a) >= below
        return log_gamma_below(k + 1, a) <= above
    if family == BINOMIAL and k >= b:
        return True
    first, second, x = b, k + 1, a
    if family == BINOMIAL:
        first, x = b - k, 1 - a
    if below < above:
        return log_betainc(first, second, x) >= below
    return log_betainc(second, first, 1 - x) <= above


def count_quantile(family: int, a: float, b: float, below: float, above: float) -> float:
    """For dpois(a), dbin(a, b) or dnegbin(a, b). Each has mass(k+1)/mass(k) = (c + dk)/(k+1)."""
    if not (a >= 0 and b >= 0 and b < math.inf and below <= 0 and above <= 0):
        return math.nan
    if family != POISSON and (a > 1 or (family == NEGATIVE_BINOMIAL and a == 0)):
        return math.nan
    if family == BINOMIAL and (a == 1 or above == -math.inf):
        return b
    c, d, first = a, 0.0, -a
    if family == BINOMIAL:
        c, d, first = b * a / (1 - a), -a / (1 - a), b * log1p(-a)
    if family == NEGATIVE_BINOMIAL:
        c, d, first = b * (1 - a), 1 - a, b * log(a)
    mean = c / (1 - d)
    spread = math.sqrt(mean / (1 - d))
    if mean == 0 or below == -math.inf:
        return 0.0
    if above == -math.inf or mean == math.inf:
        return math.inf
    if first > -300 and mean + spread < 300 and above > -25:
        k, mass, wanted = 0.0, exp(first), exp(below) * (1 - 1e-14)
        total = mass
        while total < wanted and mass > 0:
            mass *= (c + d * k) / (k + 1)
            total += mass
            k += 1
        return k
    score = ndtri_exp(below) if below < above else -ndtri_exp(above)
    high = max(0.0, math.floor(mean + spread * score))
    low, step = high - 1, 1.0
    while high < 1e300 and not _count_reaches(family, a, b, high, below, above):
        low, high, step = high, high + step, 2 * step
    while low >= 0 and _count_reaches(family, a, b, low, below, above):
        low, high, step = max(-1.0, low - step), low, 2 * step
    while high - low > max(1.0, 1e-15 * high):
        middle = math.floor((low + high) / 2)
        if _count_reaches(family, a, b, middle, below, above):
            high = middle
        else:
            low = middle
    return high
