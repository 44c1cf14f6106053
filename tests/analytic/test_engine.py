"""Problems of each kind, with answers that can be worked out by hand."""

import math
import pickle
import subprocess
import sys
from fractions import Fraction

import mpmath
import pytest
import sympy

import exactopt as eo
from exactopt.analytic import branch_and_bound, engine
from exactopt.analytic.partition.cells import Cell
from exactopt.analytic.partition.pieces import Context
from exactopt.analytic.partition.points import ExactPoint
from exactopt.arithmetic.precision import precision
from exactopt.model.budget import Budget
from exactopt.model.problem import Goal
from exactopt.readers.problem import read_problem
from exactopt.readers.text.parser import parse
from tests.analytic.approximations import as_text, interpolant
from tests.analytic.oracle import at_least, at_most, to_mp, value_at
from tests.analytic.test_soundness import Countdown

INF = math.inf

# f; lo; hi; the infimum; the number of minimisers, which is 0 if it is not attained.
CASES = """
abs(sin(x)) + abs(cos(x)); 0; 7; 1; 5
abs(cos(x) - x); -5; 5; 0; 1
abs(x)^(2/3) + x; -1; 1; 0; 2
abs(x) + abs(x - 1); -5; 5; 1; inf
max(0, 1 - x); -oo; oo; 0; inf
max(sin(x), cos(x)); -oo; oo; -sqrt(2)/2; inf
abs(x*sin(x) + x/10); -10; 10; 0; 8
floor(x) - x; 0; 10; -1; 0
x^2 - floor(x); -oo; oo; 0; 2
-floor(sin(x)); 0; 10; -1; 2
ceil(x^2) - x^2; -2; 2; 0; 9
sign(x) + x^2; -1; 1; -1; 0
Piecewise((x^2, x != 0), (-1, True)); -1; 1; -1; 1
Piecewise((x, sin(x) > 1/2)); 0; 10; pi/6; 0
sin(x)^2 + cos(x)^2; 0; 10; 1; inf
atan(x) + atan(1/x); -5; 5; -pi/2; inf
sqrt(x^2) - x; -3; 3; 0; inf
-abs(x - x); 0; 1; 0; inf
-sin(x)/x; -oo; oo; -1; 0
sin(x)/(x - pi); 0; 6; -1; 0
1/sin(x)^2 - 1/x^2; -1; 1; 1/3; 0
x*log(x); 0; 1; -1/e; 1
exp(-1/x^2); -1; 1; 0; 0
-besselj(1, x)/x; -oo; oo; -1/2; 0
x + sqrt(2 - x^2); -oo; oo; -sqrt(2); 1
sqrt(exp(x) - x - 2); -5; 5; 0; 2
sqrt(sin(x) - 1); 0; 10; 0; 2
lambertw(x); -oo; oo; -1; 1
x^x; -oo; oo; -1; 1
(-2)^x; 0; 5; -32; 1
-(1 + 1/x)^x; 0; oo; -e; 0
atan(x) + 1/(1 + x^2); -oo; oo; -pi/2; 0
x*exp(-x); 0; oo; 0; 1
exp(exp(exp(x))); -oo; oo; e; 0
-x*exp(x^2)*erfc(x); 0; oo; -1/sqrt(pi); 0
zeta(x); 1; oo; 1; 0
tanh(x)*cos(x); 0; oo; -1; 0
abs(sin(x) - (x - 3)/(x - 4)); 3; oo; 0; 0
sin(1/x); 0; 1; -1; inf
erf(cos(abs(x - 1))); -oo; 5; erf(-1); inf
exp(sin(x)); -oo; oo; 1/e; inf
sin(x^2); 0; 10; -1; 16
1 + exp(-x^2); -100; 100; 1 + exp(-10000); 2
1 + exp(-x^2); -100; 101; 1 + exp(-10201); 1
-exp(-1e16*(x - pi)^2); -1000; 1000; -1; 1
log(x)^2; 1e-300; 1e300; 0; 1
cos(x) + cosh(x); -5; 5; 2; 1
(cos(x) - x)^4; -3; 3; 0; 1
besselj(0, x)^2; 0; 20; 0; 6
x^4 - 4*pi*x^3 + 6*pi^2*x^2 - 4*pi^3*x; 0; 5; -pi^4; 1
-abs(sin(x)/x); -5; 5; -1; 0
(cos(x) - 1)/x^2; -oo; oo; -1/2; 0
-(sin(x)/x)^(1/x^2); -3; 3; -exp(-1/6); 0
-x/(exp(x) - 1); 0; 5; -1; 0
sin(5x + 1)/sin(x + 1/5); 0; 3; -5/4; 2
zeta(x); -10; 0; -1/2; 1
sin(x) + 1/x + cos(x); 1; oo; -sqrt(2); 0
2*sin(x)*x*cos(x)/(1 + x); 0; oo; -1; 0
abs(sin(x)) + abs(cos(x)) - 1/x; 1; oo; 1 - 2/pi; 1
-x*besselk(1, x); 0; oo; -1; 0
besseli(0, x)*exp(-x)*sqrt(x); 1; oo; 1/sqrt(2*pi); 0
tanh(x)^2 + sech(x)^2; -oo; oo; 1; inf
log(1 + exp(x)) - log(1 + exp(-x)) - x; -3; 3; 0; inf
log((1 + x)/(1 - x)) - 2*atanh(x); -2; 3; 0; inf
sqrt(x^2 - 2x + 1) + sqrt(x^2 + 2x + 1); -oo; oo; 2; inf
sqrt(x + 2*sqrt(x - 1)) + sqrt(x - 2*sqrt(x - 1)); -oo; oo; 2; inf
sqrt(1 - cos(x)^2) - sin(x); 0; 7; 0; inf
asin(2x/(1 + x^2)) - 2*atan(x); -3; 3; pi - 4*atan(3); 1
-sqrt(x^2 - 2x + 1) - x; -2; 3; -5; 1
sqrt(x^2 - 2x + 1) + x - floor(x); -1/2; 0; 1; 1
-lambertw(x)/log(x); 3; oo; -1; 0
(sin(x)/x)^2; -oo; oo; 0; inf
exp(sin(1/x)); 0; 1; 1/e; inf
-exp(-sin(x) - 1/x); 1; oo; -e; 0
pi*erfc(sin(1/x) - x); 0; 1; pi*erfc(1); 0
"""


def solve(text, lo, hi, budget=None):
    return engine.solve(read_problem(text, (lo, hi)), Goal.for_dimension(1), budget or Budget())


@pytest.mark.parametrize("case", CASES.strip().splitlines())
def test_value_and_count(case):
    text, lo, hi, value, count = case.split("; ")
    outcome = solve(text, lo, hi)
    with mpmath.workdps(60):
        truth = 1 if "exp(-10" in value else value_at(parse(value), 0)
    assert outcome.status == "solved" and at_least(truth, outcome.lower) and at_most(truth, outcome.upper)
    assert (outcome.attained, outcome.count) == (count != "0", float(count))


@pytest.mark.parametrize(
    ("text", "lo", "hi"),
    [
        ("1/(cos(x) - x)", 0, 2),
        ("log(1 - x^2)", None, None),
        ("x*sin(x)", None, None),
        ("sin(1/x)/x", 0, 1),
        ("gamma(x)", -3, 3),
        ("bessely(0, x)", 0, 1),
        ("-abs(tan(x))", 0, 3),
        ("besselj(-3/2, x)", 0, 5),
        ("lambertw(x) - log(x)", 1, None),
    ],
)
def test_unbounded(text, lo, hi):
    assert solve(text, lo, hi).status == "unbounded"


@pytest.mark.parametrize("text", ["log(-abs(x))", "1/(sin(x)^2 + cos(x)^2 - 1)", "sqrt(x) + log(-x)"])
def test_nowhere_defined(text):
    assert solve(text, -1, 1).status == "infeasible"


def test_a_cut_domain_is_reported_even_far_from_the_minimum():
    assert solve("exp(x) + 1/(x - 3)^2", 0, 5).domain_cut
    assert not solve("exp(x) + 1/(x - 6)^2", 0, 5).domain_cut


def test_ties_need_a_proof():
    assert solve("sin(x)/x", None, None).count == 2
    assert solve("x*sin(x) + 1e-40*x", -6, 6).count == 1
    assert solve("x*sin(x) + 1e-2000*x", -6, 6).count in (1, None)
    assert solve("max(x^2, cos(x))", None, None).count == 2
    assert solve("max(x^2, cos(x + 1e-2000))", None, None).count in (1, None)


@pytest.mark.parametrize(
    "text", ["x*log((1 + x)/(1 - x)) - 4x^2", "log(1 + exp(x)) - x/2 + cos(4x)", "-abs(erfc(2x) - 1 + tanh(2x))"]
)
def test_a_symmetry_is_seen_through_logarithms_and_erfc(text):
    assert solve(text, -1, 1).count == 2
    assert solve(f"{text} + 1e-2000*x", -1, 1).count in (1, None)


def test_a_root_that_is_nearly_of_a_square_is_no_plateau():
    outcome = solve("sqrt(x^2 - 2x + 1 + 1e-200) + x", -2, 0, Countdown(100))
    assert outcome.count in (1, None) and outcome.upper > 1


@pytest.mark.parametrize(
    ("text", "lo", "hi", "value"),
    [
        ("sin(x) + sin(sqrt(2)*x)", 0, None, "-2"),
        ("2 + cos(x) + cos(sqrt(2)*x)", None, 0, "0"),
        ("pi + sin(x) + cos(2x) + 3*cos(e*x) + abs(sin(sqrt(3)*x))", 0, None, "pi - 5"),
    ],
)
def test_waves_with_no_common_period_come_near_the_sum_of_their_minima(text, lo, hi, value, monkeypatch):
    monkeypatch.setattr(engine, "_PATIENCE", 0)
    outcome = solve(text, lo, hi)
    [(x, _)] = outcome.witness
    with mpmath.workdps(60):
        truth = value_at(parse(value), 0)
    assert outcome.status == "solved" and at_least(truth, outcome.lower) and at_most(truth, outcome.upper)
    assert (x > 0) == (hi is None) and outcome.attained is None


def test_the_cells_in_waiting_do_not_grow_with_the_number_of_wells(monkeypatch):
    monkeypatch.setattr(branch_and_bound, "_PLUNGE_QUEUE", 20)
    sizes, push = [], branch_and_bound.CellSearch.push
    monkeypatch.setattr(
        branch_and_bound.CellSearch, "push", lambda self, cell: sizes.append(len(self._heap)) or push(self, cell)
    )
    outcome = solve("sin(300x) + cos(300x) + (x - 5)^2/1000", 0, 6.3)
    assert outcome.count == 1 and abs(outcome.regions[0].box[0][0] - 5) < 0.011 and max(sizes) < 100


def test_one_order_of_growth_in_two_spellings_is_not_taken_for_two():
    # The exponents are equal, so this is a positive power of x.
    outcome = solve("2*x^(1/(1 + sqrt(2))) - x^(sqrt(2) - 1)", 1, None, Countdown(300))
    assert outcome.lower <= 1 <= outcome.upper
    outcome = solve("-x^(sqrt(2) - 1) + 2*x^(1/(1 + sqrt(2)))", 1, None, Countdown(300))
    assert outcome.lower <= 1 <= outcome.upper


def test_a_cell_is_not_judged_while_its_ends_are_blurred():
    # At 128 bits this end, which is 1e-200, can't be told from 0.
    end = ExactPoint(parse("exp(1e-200) - 1 + sin(1)^2 + cos(1)^2 - 1"))
    cell = Cell(Context("x", Goal.for_dimension(1), Budget()).piece(parse("x")), ExactPoint(parse("0")), end)
    bits = 0
    while bits < cell.bits:
        with precision(bits := cell.bits):
            cell.make_room()
    with precision(bits):
        assert 0 < cell.span.ball().mid() < 1e-200


def test_bounds_are_reported_before_the_end():
    seen = []
    outcome = solve("sin(1000x) + (x - 1)^2/1000", -3, 3, Budget(watcher=lambda budget: seen.append(budget) or "stop"))
    assert seen and (outcome.status, outcome.message) == ("incomplete", "stop")


def test_a_tail_that_nears_a_periodic_function_has_its_minimum():
    outcome, steady = solve("sin(x) + 1/x + sin(2x + 1)", 1, None), solve("sin(x) + sin(2x + 1)", 0, 7)
    assert outcome.status == "solved" and outcome.lower <= steady.upper and steady.lower <= outcome.upper
    assert not outcome.attained


def test_exact_answers():
    result = pickle.loads(pickle.dumps(eo.minimize("exp(x) - 3x")))
    assert (result.exact, result.points[0].exact) == (3 - 3 * sympy.log(3), (sympy.log(3),))
    result = eo.minimize("sin(x) + sin(10x/3) + log(x)", (3, 7))
    assert (result.exact, result.points[0].exact) == (None, None)
    assert eo.minimize("abs(sin(x))").period == sympy.pi
    assert eo.maximize("pi*exp(-sin(1/x)) + 1", (0, 1)).exact == sympy.pi * sympy.E + 1


def test_a_thousand_digits():
    result = eo.minimize("exp(x) + x^2", digits=1000)
    [(lo, hi)] = result.points[0].box
    with mpmath.workdps(1300):
        x = -mpmath.lambertw(0.5)
        assert to_mp(lo) - mpmath.mpf(10) ** -1290 <= x <= to_mp(hi) + mpmath.mpf(10) ** -1290
        assert to_mp(result.lower) <= mpmath.exp(x) + x * x <= to_mp(result.upper)
    assert max(hi - lo, result.upper - result.lower) < Fraction(1, 10**1000)


def sine_near(centre):
    """sin(x - centre), as a polynomial in powers of x - centre."""
    return f"({as_text(interpolant(mpmath.sinc, -0.625, 0.75, 22), 1, f'(x - {centre})')})"


@pytest.mark.parametrize(
    "template",
    [
        "abs({p} - sin(x))",
        "abs({p}/sin(x) - 1)",
        "abs({p}*sin(x)^-1 - 1)",
        "abs({p} - sin(x))/abs(sin(x))",
        "max({p} - sin(x), sin(x) - {p})",
        "{p}/sin(x) - 1",
        "abs({p}^2/(1 - cos(2x)) - 1/2)",
        "abs({p}/x/(sin(x)/x) - 1)",
        "abs({shifted}/sin(x - pi/30) - 1)",
    ],
)
def test_the_error_of_an_approximation(template):
    text = template.format(p=sine_near(0), shifted=sine_near("pi/30"))
    outcome, expr = solve(f"-({text})", -0.5, 0.75, Countdown(2500)), parse(text)
    assert outcome.status == "solved" and -1e-30 < outcome.lower < 0
    assert all(value_at(expr, Fraction(k, 101)) <= to_mp(-outcome.lower) for k in range(-50, 76, 6))
    x = outcome.regions[0].box[0][0].limit_denominator(10**40)
    assert abs(value_at(expr, x) / to_mp(outcome.lower) + 1) < 1e-14


def test_a_pole_beside_a_zero_is_not_filled():
    assert solve("-abs((x - 1e-300)/sin(x) - 1)", -1, 1).status == "unbounded"
    assert solve("-abs(sin(x - pi/4 + 1e-300)/(x - pi/4))", 0, 1, Countdown(500)).lower == -INF


def test_what_cannot_be_decided_is_still_true():
    outcome = solve("2*sin(x)*sin(sqrt(2)*x)", None, None, Countdown(1500))
    assert outcome.status == "incomplete" and outcome.lower == -2 < outcome.upper < -1.9 and outcome.attained is None
    outcome = solve("exp(exp(exp(x)))", 5, 6)
    assert outcome.status == "incomplete" and 10**1000 < outcome.lower < outcome.upper == INF


def test_an_interrupt_loses_nothing():
    class Interrupted(Countdown):
        def check(self, work=1):
            self.checks -= 1
            if self.checks == 0:
                raise KeyboardInterrupt

    outcome = solve("x*sin(40*x)", 0, 10, Interrupted(6))
    assert "Ctrl-C" in outcome.message and outcome.lower < -9.9 < outcome.upper < INF


def test_a_stop_at_a_kink_without_a_closed_form_keeps_its_witness():
    problem, goal = read_problem("abs(cos(x) - x) + sin(5x)/100", (-3, 3)), Goal(60, Fraction(0))
    for checks in range(16, 30):
        outcome = engine.solve(problem, goal, Countdown(checks))
        assert outcome.lower < -0.0052 < outcome.upper + 0.0001 and abs(outcome.witness[0][0] - 0.739085) < 1e-6


def test_a_very_long_polynomial_is_not_written_out():
    piece = Context("x", Goal.for_dimension(1), Budget()).piece(parse("exp(x)*chebyshevt(3000, x)"))
    assert piece.slope is None and piece.form is None


def test_no_heavy_imports():
    code = "import sys, exactopt as eo; eo.minimize('sin(x)/x'); print({'sympy', 'numba', 'scipy'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout.strip() == "set()"
