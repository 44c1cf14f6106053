"""Functions that branch: every path is traced, and independent branches are merged."""

import itertools
import math

import numpy as np
import pytest

import exactopt as eo
from exactopt.model.expression import linear_terms
from exactopt.readers.python.tracing import trace
from tests.readers.python.agreement import assert_agrees

GRID = list(itertools.product((-1, 0, 0.5, 1), repeat=3))


def stairs(x):
    level = 0
    for knot in np.linspace(-1, 1, 41):
        if 2 * x[0] > 2 * knot:
            level += 1
    return level * x[1]


def implied(x):
    total = 0
    for place, test in enumerate([x[0] < 0, x[0] <= 0, -x[0] > 1, x[0] == 0.5, 1 - 2 * x[0] != 0, x[0] >= 1, x[0] > 0]):
        total += 2**place * bool(test)
    return total


def rejects(x):
    if x[0] <= 0:
        raise ValueError("not positive")
    assert x[1] < 1
    return math.inf if x[2] > 1 else x[0] * x[1]


def catches(x):
    total = 0
    for function, argument in ((math.log, x[0]), (math.sqrt, x[1]), (math.asin, x[2]), (math.gamma, x[2])):
        try:
            total += function(argument)
        except ValueError:
            total -= 7
    return total


def least(x):
    best = math.inf
    for item in x:
        if item**2 < best:
            best = item**2
    return best


def masks(x):
    y = x.copy()
    y[y < 0] = 0
    return y.sum() + x[x > 0.5].sum()


@pytest.mark.parametrize(
    "f",
    [
        stairs,
        implied,
        rejects,
        catches,
        least,
        masks,
        lambda x: x[0] if x[0] > x[1] else x[1],
        lambda x: x[1] if x[0] >= x[1] else x[0],
        lambda x: x[1] if x[0] == x[1] else x[0] + 1,
        lambda x: 1 if -1 < x[0] <= x[1] or not x[2] else x[2],
        lambda x: x[0] if (x[0] > 0) & ~(x[1] > 0) | (x[2] >= 1) else 2 * x[0],
        lambda x: 5 if all(x > 0) else 3 if any(x < -1) else x[0],
        lambda x: max(x, key=abs) + sum(sorted(x, key=lambda item: -item)[:2]),
        lambda x: np.vectorize(lambda t: t * t if t < 0 else t)(x).sum(),
    ],
)
def test_every_path_has_its_own_value(f):
    assert_agrees(f, points=GRID)


def huber(r):
    if abs(r) <= 1:
        return r * r / 2
    return abs(r) - 0.5


def statements(x):
    total, count, kept, parts = 0.0, 0, [], np.zeros(len(x))
    for place, item in enumerate(x):
        if item < 0:
            square = item * item
            total += square
            kept.append(1)
        elif item < 1:
            count += 1
            kept.append(item)
        else:
            parts[place] = math.sin(item)
            kept.append(-item)
    return total + 3 * count + sum(kept) + parts.sum()


def skips(x):
    if x[0] > 1.5:
        return math.inf
    total = 0
    for item in x:
        if item < 0:
            continue
        total += item**3
    return total


def inner_function(x):
    def hinge(t):
        if t > 0:
            return t, t * t
        return 0, 1

    return sum(a + b for a, b in map(hinge, x))


class Penalty:
    def __init__(self):
        self.__total = 0

    def add(self, item):
        if item > 0:
            self.__total += item

    def __call__(self, x):
        self.__total = 0
        for item in x:
            self.add(item)
        return self.__total


def without_source(text):
    exec(text, names := {})
    return names["f"]


@pytest.mark.parametrize(
    "f",
    [
        statements,
        skips,
        inner_function,
        Penalty(),
        lambda x: sum(huber(item - 0.1) for item in x),
        (lambda x: 0, lambda x: sum(item if item > 0 else item**2 for item in x))[1],
        lambda x: max(item * item - place for place, item in enumerate(x)) + min(*x) + sorted(x)[7],
        without_source("def g(t): return t if t > 0 else t * t\ndef f(x): return sum(map(g, x))"),
    ],
)
def test_independent_branches_are_not_multiplied(f):
    assert_agrees(f, size=30)


def test_a_sum_of_branches_stays_a_sum():
    for size in (3, 30):
        [formula] = trace(lambda x: sum(map(huber, x)), [f"x{k}" for k in range(size)], as_vector=True).values
        assert len(linear_terms(formula)[0]) == size


def consumes(x):
    weights, total = iter(range(1, 9)), 0
    for item in x:
        if item > 0:
            total += next(weights) * item
    return total


def grows(x):
    kept = []
    for item in x:
        if item > 0:
            kept.append(item)
    return sum(place * item for place, item in enumerate(kept))


def aliases(x):
    first, second = [0], [0]
    for item in x:
        target = first if item > 0 else second
        target[0] += item
    return first[0] - 3 * second[0]


def counts_in_integers(x):
    counts = np.zeros(1, dtype=int)
    for item in x:
        if item > 0:
            counts[0] += 1
    return counts[0] * x[0]


@pytest.mark.parametrize("f", [consumes, grows, aliases, counts_in_integers])
def test_effects_that_cannot_be_merged_are_followed_to_the_end(f):
    assert_agrees(f, size=6)


def halves(x):
    while x > 1:
        x = x / 2
    return x


def only_floats(x):
    if x > 0:
        return x.hex()
    return x


def guards_a_division(x):
    try:
        return math.sin(x) / x
    except ZeroDivisionError:
        return -5


@pytest.mark.parametrize(
    ("f", "cause"),
    [
        (halves, "more than 512 paths"),
        (only_floats, "in only_floats, line .* AttributeError"),
        (guards_a_division, "test the divisor"),
        (lambda x: [1, 2] if x > 0 else 1, "2 values on one path"),
        (lambda x: x if x > np.random.random() else 0, "changes from call to call"),
        (lambda x: max(0, np.log(abs(x - 0.3) - 1e-7)), "its traced formula gives no value"),
    ],
)
def test_refusals(f, cause):
    with pytest.raises(eo.InputError, match=cause):
        eo.minimize(f, (-1, 1))


def test_an_infinite_constraint_is_refused():
    with pytest.raises(eo.InputError, match="infinity"):
        eo.minimize("x", (-1, 1), constraints={"type": "ineq", "fun": lambda x: math.inf if x[0] < 0 else 1})


def test_a_function_may_call_exactopt():
    assert_agrees(lambda x: eo.minimize(lambda t: t * t + 2, (-1, 1)).fun * x[0] if x[0] > 0 else 1, count=3)


def test_a_minimum_at_a_jump():
    result = eo.minimize(lambda t: t * t if t <= 1 else t - 3, (-1, 2))
    assert (result.exact, result.attained) == (-2, False)


def is_in_well(x):
    """Too narrow for the comparison with real calls."""
    return abs(x[0] - 0.3217) < 1e-6


def ripples(x):
    """So many paths that they are merged."""
    return sum(1 if math.sin(k * x[0]) > 0.5 else 0.5 * x[0] for k in range(2, 7))


def asks_for_identity(x):
    found = False
    if is_in_well(x):
        found = True
    return ripples(x) - (5 if found is True else 0)


def asks_for_a_type(x):
    k = 1 if is_in_well(x) else 0.5
    return ripples(x) - 5 * isinstance(k, int)


def compares_its_text(x):
    k = 1 if is_in_well(x) else 0
    return ripples(x) - 5 * (f"{k}" == "1")


def looking_up(table, key):
    def f(x):
        k = key(x)
        try:
            depth = table[k]
        except Exception:
            depth = 0
        return ripples(x) - depth

    return f


@pytest.mark.parametrize(
    "f",
    [asks_for_identity, asks_for_a_type]
    + [looking_up(table, lambda x: 1 if is_in_well(x) else 0) for table in ([0, 5], {1: 5})]
    + [lambda x: ripples(x) - {"1": 5}.get(str(1 if is_in_well(x) else 0), 0), compares_its_text],
)
def test_a_joined_number_does_not_pass_for_a_plain_one(f):
    assert_agrees(f, size=1, points=[[0.3217]])


def test_a_handler_does_not_hide_that_a_key_depends_on_x():
    with pytest.raises(eo.InputError, match="index or a key"):
        trace(looking_up({3217: 5}, lambda x: round(1e4 * x[0])), ["x"], as_vector=True)
