"""Short rationals in given intervals. Exact work costs in proportion to the length of the points that it is done at."""

from flint import arb, fmpq, fmpz

ZERO, HALF, ONE, TWO = fmpq(0), fmpq(1, 2), fmpq(1), fmpq(2)


def sign(number: fmpq | int) -> int:
    """-1, 0 or 1."""
    top = number.numerator
    return (top > 0) - (top < 0)


def magnitude(number: fmpq) -> int:
    """An e with 2^(e-1) < |number| < 2^(e+1), for a number other than 0."""
    return number.p.bit_length() - number.q.bit_length()


def nearest(number: fmpq) -> fmpz:
    """A nearest integer. `fmpq.round` goes through `Fraction`, and is many times slower."""
    return (number + HALF).floor()


def near_middle(lo: fmpq, hi: fmpq) -> fmpq:
    """A short dyadic number in the middle half of the interval."""
    unit = TWO ** (magnitude(hi - lo) - 2)
    return nearest((lo + hi) / (2 * unit)) * unit


def split_point(lo: fmpq, hi: fmpq) -> fmpq:
    """Where to bisect, strictly inside. It halves the range of exponents first, so that 1e-300 is found quickly."""
    if lo < 0:
        return ZERO if hi > 0 else -split_point(-hi, -lo)
    if not lo:
        size = magnitude(hi)
        return ONE if size > 4 else TWO ** (2 * size) if size < -8 else near_middle(lo, hi)
    if hi > 32 * lo:
        return TWO ** ((magnitude(lo) + magnitude(hi)) // 2)
    return near_middle(lo, hi)


def is_narrow(lo: fmpq, hi: fmpq, bits: int) -> bool:
    """Whether the ends agree to that many leading bits."""
    low, high = lo.p * hi.q, hi.p * lo.q  # Over a common denominator, which takes no gcd.
    return (high - low) << bits <= (low if low > 0 else -high) or low == high


def hull(lo: fmpq, hi: fmpq) -> arb:
    """A ball that holds the interval, at the working precision."""
    return arb(lo) if lo == hi else arb(lo).union(arb(hi))


def ball_magnitude(ball: arb) -> int:
    """An e with |x| < 2^e on a finite ball; very negative for an exact 0."""
    mantissa, exponent = ball.abs_upper().man_exp()
    return int(exponent) + mantissa.bit_length() if mantissa else -(2**60)
