"""Root isolation, and the change to Chebyshev's basis, on polynomials whose answers are known by construction."""

import math
import random

from flint import fmpq, fmpz_poly

from exactopt.algebra.univariate.basis import Powers
from exactopt.algebra.univariate.isolation import real_roots
from exactopt.model.budget import Budget


def test_no_root_is_lost_where_a_count_is_inferred():
    rng = random.Random(0)
    for _ in range(300):
        # Dyadic roots fall on the cuts and the ends, and complex pairs near the line inflate Descartes' bound.
        roots = {fmpq(rng.randint(-20, 20), rng.choice([1, 2, 3, 4, 7])) for _ in range(rng.randint(1, 8))}
        factors = [fmpz_poly([-root.p, root.q]) for root in roots]
        factors += [fmpz_poly([rng.randint(-30, 30), 9]) ** 2 + 1 for _ in range(rng.randint(0, 3))]
        lo, hi = fmpq(rng.randint(-8, 0)), fmpq(rng.randint(1, 8))
        wanted = sorted(root for root in roots if lo <= root <= hi)
        found = real_roots(math.prod(factors), lo, hi)
        assert [root.side(x) for root, x in zip(found, wanted, strict=True)] == [0] * len(wanted)


def test_chebyshev_coefficients_come_back_from_powers():
    rng = random.Random(1)
    for degree in (0, 1, 2, 21, 103, 104, 230):
        weights = [rng.randint(1, 99) * rng.choice([-1, 1]) for _ in range(degree + 1)]
        poly = Powers(sum((c * fmpz_poly.chebyshev_t(k) for k, c in enumerate(weights)), fmpz_poly()))
        assert poly.chebyshev_coefficients(Budget()) == [c << degree for c in weights]
