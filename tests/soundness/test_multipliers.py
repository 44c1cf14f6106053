"""The generated cases, wells and all, inside the structures that multipliers and losses reveal."""

import pytest

from exactopt.multivariate import engine
from tests.soundness.generator import generate
from tests.soundness.test_chains import judge_within

_ZERO = "(A^2*(1 + 0*B) - 2*A*B*(1 + 0*A) + B^2*(1 + 0*A))"
"""The square of A - B, in a form that keeps the search going."""
_RESIDUALS = " + ".join(
    f"cosh((a*exp({k}*b) + c*exp({k}*d))/9 - 0.2) + cosh((a*exp({k}*b) + c*exp({k}*d))/9 - 0.3) - 2*cosh(0.05)"
    for k in range(1, 7)
)
_STRUCTURES = {
    # What is added to f, which is never negative and is 0 at a feasible point; its bounds; its constraints.
    "parts": (
        f"{_ZERO.replace('A', 'a').replace('B', 'b')} + {_ZERO.replace('A', 'c').replace('B', 'd')} + 0*a*atan(HEAD)",
        dict.fromkeys("abcd", "[0, 2]"),
        ["a + c == 1"],
    ),
    "far faces": ("a^3 + 2*b^3 - 3*a*b^2", dict.fromkeys("ab", "[0, 2]"), []),
    "collapse": ("log(1 + 1/b) - log(1 + exp(-((a - 1)/b)^2)/b) + 0*a*atan(HEAD)", {"a": "[0, 2]", "b": "[0, 1]"}, []),
    "flow": ("a*b/c - 1 + 0*atan(HEAD)*d", dict.fromkeys("abcd", "[0, 9]"), ["a*b*d >= 9*c", "a + c >= 2"]),
    "losses": (_RESIDUALS, dict.fromkeys("abcd", "[-1, 2]"), ["d*atan(HEAD) <= 9"]),
}


def is_one_bounded_variable(case):
    return case.has_floor and len(case.bounds) == 1 and "oo" not in str(case.bounds)


@pytest.mark.parametrize("index", range(3))
@pytest.mark.parametrize("name", _STRUCTURES)
def test_no_point_is_below_the_bound_and_no_bound_below_the_floor(name, index, monkeypatch):
    monkeypatch.setattr(engine, "_ROUND_BOXES", 243)
    cases = (generate(name, 100 * index + turn) for turn in range(100))
    case, rng = next(pair for pair in cases if name != "losses" or is_one_bounded_variable(pair[0]))
    term, bounds, constraints = _STRUCTURES[name]
    head = rng.choice(list(case.bounds))
    judge_within(case, term.replace("HEAD", head), bounds, [item.replace("HEAD", head) for item in constraints])
