"""Each method on an inequality that needs it, and on the same with its sharp constant moved by 1e-30."""

import random
from fractions import Fraction

import pytest
from flint import fmpq, fmpq_mpoly_ctx

from exactopt.model.budget import SECOND, Budget
from exactopt.readers.problem import read_problem
from exactopt.semialgebraic import search
from exactopt.semialgebraic.claims import Fact, PolynomialClaim
from exactopt.semialgebraic.engine import proves_bound
from exactopt.semialgebraic.gram import Block, Equations, first_blocks, vanishing_at, without_idle_squares
from exactopt.semialgebraic.search import prove_claim
from exactopt.semialgebraic.symmetry import permuted, symmetries
from exactopt.semialgebraic.zeros import find_zeros

REAL, HALF, POSITIVE = (None, None), (0, None), "(0, oo)"
TINY = Fraction(1, 10**30)

# The function, the range of every variable, the constraints, and the infimum.
SHARP = {
    "denominators": ("a/(b + 2c) + b/(c + 2a) + c/(a + 2b)", POSITIVE, [], 1),
    "a denominator without a sign": ("a^2/(a - 1)^2 + b^2/(b - 1)^2 + c^2/(c - 1)^2", REAL, ["a*b*c == 1"], 1),
    "a negative denominator": ("-1/(a - 3) - 1/(b - 3) - 1/(c - 3)", POSITIVE, ["a + b + c == 3"], Fraction(3, 2)),
    "a product": ("1/(a^2 + a + 1) + 1/(b^2 + b + 1) + 1/(c^2 + c + 1)", POSITIVE, ["a*b*c == 1"], 1),
    "fractions in a constraint": ("a*b*c", POSITIVE, ["1/(1 + a) + 1/(1 + b) + 1/(1 + c) == 1"], 8),
    "squaring": ("1/(a + b) + 1/(b + c) + 1/(c + a)", HALF, ["a*b + b*c + c*a == 1"], Fraction(5, 2)),
    "cubing": ("-a - b - c", POSITIVE, ["a^3 + b^3 + c^3 == 3"], -3),
    "monotonicity": ("(1 + a)*(1 + b)*(1 + c)", POSITIVE, ["a*b*c >= 8"], 27),
    "squaring under a constraint": ("1/a + 1/b + 1/c", POSITIVE, ["a^2 + b^2 + c^2 <= 3"], 3),
    "contraposition": ("-a - b - c", POSITIVE, ["a^2 + b^2 + c^2 + a*b*c == 4"], -3),
    "triangles": ("a^2*b*(a - b) + b^2*c*(b - c) + c^2*a*(c - a)", HALF, ["a + b >= c", "b + c >= a", "c + a >= b"], 0),
    "a flat cone": ("a*b - b^2 - 5*a*c - 7*c^2 + 1", HALF, ["2a <= 2b + c", "b + c <= a"], 1),
    "a box": ("-a/(b*c + 1) - b/(c*a + 1) - c/(a*b + 1)", (0, 1), [], -2),
    "a cyclic product": ("a/b + b/c + c/a - a - b - c", POSITIVE, ["a*b*c == 1"], 0),
    "a cube root": ("a + 2b + 4c - 6*(a*b*c)^(1/3)", HALF, [], 0),
    "cbrt": ("a + b + c - 3*cbrt(a*b*c)", HALF, [], 0),
    "abs": ("abs(a) + abs(b) - abs(a + b)", REAL, [], 0),
    "min and max": ("a^2 + b^2 - 2*max(a, b)*min(a, b)", REAL, [], 0),
    "a constant": ("a/(1 - a^2) + b/(1 - b^2) + c/(1 - c^2) - 3*sqrt(3)/2", POSITIVE, ["a^2 + b^2 + c^2 == 1"], 0),
    "a cusp at infinity": ("a^4*b^2 + a^2*b^4 - 3*a^2*b^2", REAL, [], -1),
    "irrational zeros": ("(a^2 + b^2 + c^2)^2 - 3*(a^3*b + b^3*c + c^3*a)", REAL, [], 0),
    "an equation in squares": ("a*b*c - a*b - b*c - c*a", HALF, ["a^2 + b^2 + c^2 + a*b*c == 4"], -2),
    "radicals from below": ("a/sqrt(b + c) + b/sqrt(c + a) + c/sqrt(a + b)", POSITIVE, ["a + b + c == 6"], 3),
    "fitted weights": ("-sqrt(2a/(a + b)) - sqrt(2b/(b + c)) - sqrt(2c/(c + a))", POSITIVE, [], -3),
    "cube roots": ("-(a + 7b)^(1/3) - (b + 7c)^(1/3) - (c + 7a)^(1/3)", POSITIVE, ["a + b + c == 3"], -6),
    "radicals on a face": ("3*(a + b + c) - 2*(sqrt(a^2 + b*c) + sqrt(b^2 + c*a) + sqrt(c^2 + a*b))", HALF, [], 0),
    "a fifth root": ("a + b + c - 3*((a^2 + b^2 + c^2)/3)^(1/5)", POSITIVE, ["a*b*c == 1"], 0),
    "radicals of both signs": (
        "(2a - b - c)/sqrt(b + c) + (2b - c - a)/sqrt(c + a) + (2c - a - b)/sqrt(a + b)",
        POSITIVE,
        ["a + b + c == 1"],
        0,
    ),
    "roots that vanish": ("(a^2 - b*c)*sqrt(b + c) + (b^2 - c*a)*sqrt(c + a) + (c^2 - a*b)*sqrt(a + b)", HALF, [], 0),
    "tangent planes": ("sqrt(a^2 + 4) + sqrt((a - b)^2 + 1) + sqrt((b - 8)^2 + 9)", REAL, [], 10),
    "tangent lines": (
        "-a/(4 + a^2) - b/(4 + b^2) - c/(4 + c^2) - d/(4 + d^2) - f/(4 + f^2)",
        POSITIVE,
        ["1/(4 + a) + 1/(4 + b) + 1/(4 + c) + 1/(4 + d) + 1/(4 + f) == 1"],
        -1,
    ),
    "a bracketed constant": ("(1 - sqrt(2))*(a - b)^2 + sqrt(2)*(a^2 + b^2 + c^2 - a*b - b*c - c*a)", HALF, [], 0),
    "mixing": ("a^3 + b^3 + c^3 - 3*a*b*c - sqrt(9 + 6*sqrt(3))*(a - b)*(b - c)*(c - a)", HALF, [], 0),
    "a remainder": ("1/a + 1/b + 1/c - 4*(a + b + c)", POSITIVE, ["a*b + b*c + c*a + 2*a*b*c == 1"], 0),
    "a product as a constraint": ("a^2 + b^2 + c^2 - 2*min((a - b)^2, (b - c)^2, (c - a)^2)", REAL, [], 0),
    "a radical as the variable": ("sqrt(a*b) - sqrt(a - 1) - sqrt(b - 1)", (1, None), [], 0),
    "a needless domain": (
        "sqrt(4 - (a + b)^2) + sqrt(4 - (b + c)^2) + sqrt(4 - (c + a)^2) - 2*sqrt(6)",
        POSITIVE,
        ["a^2 + b^2 + c^2 == 1"],
        0,
    ),
    "a curved bound": ("b^2 - 4*c + 0*a", REAL, ["a^2 + b*a + c <= 0"], 0),
    "many fractions": ("a/(b + c) + b/(c + d) + c/(d + f) + d/(f + a) + f/(a + b)", POSITIVE, [], Fraction(5, 2)),
}
# The method that some of these are meant for.
METHODS = {
    "a fifth root": "by_powers",
    "radicals of both signs": "_by_heron",
    "tangent planes": "_by_tangents",
    "tangent lines": "_by_tangents",
    "a bracketed constant": "by_bracketing",
    "mixing": "by_mixing",
    "a remainder": "by_signed_powers",
    "a product as a constraint": "by_factors",
    "a needless domain": "by_relaxation",
}


def problem_of(f, side, constraints=()):
    return read_problem(f, dict.fromkeys(read_problem(f, None).variables, side), constraints)


def share(work):
    return Budget().part(work=work)


@pytest.mark.parametrize("name", SHARP)
def test_a_sharp_bound_is_proved_and_none_above_it(name, monkeypatch):
    *stated, level = SHARP[name]
    method, proofs = getattr(search, watched := METHODS.get(name, "_reduce")), []
    monkeypatch.setattr(search, watched, lambda *args, **options: proofs.append(method(*args, **options)) or proofs[-1])
    assert proves_bound(problem_of(*stated), Fraction(level), share(10 * SECOND))
    assert any(proofs)
    assert not proves_bound(problem_of(*stated), level + TINY, share(SECOND // 3))


def test_no_polynomial_with_a_planted_negative_value_is_proved():
    rng, proved = random.Random(3), 0
    for _ in range(12):
        a, b = (Fraction(rng.randint(0, 6), rng.randint(1, 4)) for _ in "ab")
        parts = [f"({rng.randint(-3, 3)}*(a - {a}) + {rng.choice(['a', 'b', '1', 'a*b'])}*(b - {b}))^2" for _ in "12"]
        problem = problem_of(" + ".join(parts), rng.choice([REAL, HALF, (0, 7)]))
        assert not proves_bound(problem, TINY, share(SECOND // 10))
        proved += proves_bound(problem, Fraction(0), share(2 * SECOND))
    assert proved == 12


@pytest.mark.parametrize("f", ["(a + b + c + d + f + g)^40", "a^100000 - a*b + b^2", "sin(a)^2 + b^2"])
def test_what_is_too_large_or_not_algebraic_is_refused_at_once(f):
    budget = share(100 * SECOND)
    assert not proves_bound(problem_of(f, REAL), Fraction(-1), budget)
    assert budget.work == 0


def test_a_step_that_the_checker_rejects_proves_nothing(monkeypatch):
    monkeypatch.setattr("exactopt.semialgebraic.engine.prove_claim", lambda *_, **__: [{"rule": "identity"}])
    assert proves_bound(problem_of("a^2 + b^2", REAL), Fraction(0), share(SECOND))
    assert not proves_bound(problem_of("a^2 + b^3", REAL), Fraction(0), share(SECOND))


x, y, z, t = fmpq_mpoly_ctx.get(("x", "y", "z", "t"), "deglex").gens()


def test_a_permutation_moves_the_unknowns():
    assert permuted(x + 2 * y**2 + 3 * z**3, (1, 2, 0, 3)) == y + 2 * z**2 + 3 * x**3


def test_only_half_the_newton_polytope_is_kept():
    claim = PolynomialClaim(x**4 * y**2 + x**2 * y**4 + z**6 - 3 * x**2 * y**2 * z**2, False, ())
    blocks, equations = first_blocks(claim, 6), Equations([], [(0, 1, 2, 3)])
    columns = [equations.columns(block, Budget()) for block in blocks]
    kept = without_idle_squares(blocks, columns, equations.column(claim.goal))
    assert sorted(str(b) for block in kept for b in block.basis) == ["x*y*z", "x*y^2", "x^2*y", "z^3"]


def test_squares_vanish_at_an_irrational_zero():
    claim = PolynomialClaim((x * x - 2 * y * y) ** 2, False, (Fact(x, ">="), Fact(y, ">=")))
    zeros = find_zeros(claim, symmetries(claim, Budget()), Budget())
    (base,) = vanishing_at(Block((), (x * x, x * y, y * y)), zeros, Budget()).basis
    assert base / base.leading_coefficient() == x * x - 2 * y * y


def test_a_strict_claim_needs_more_than_the_weak_one():
    goal = (x - fmpq(3, 7) * y) ** 2 + x * z
    signs = Fact(x, ">"), Fact(y, ">")
    assert prove_claim(PolynomialClaim(goal, True, (*signs, Fact(z, ">"))), share(SECOND))
    assert not prove_claim(PolynomialClaim(goal, True, (*signs, Fact(z, ">="))), share(SECOND))
