"""Verification in Arb: whether and how often the minimum is attained, and the digits that doubles can't give."""

import math
from contextlib import suppress

from flint import arb, fmpq

from exactopt.arithmetic.exact import Extended, is_less, to_fmpq, to_fraction
from exactopt.arithmetic.precision import bits_for, precision
from exactopt.arithmetic.recognition import suspect_rational
from exactopt.model import regions
from exactopt.model.budget import Budget
from exactopt.model.evaluation.hessians import NotAnalytic, Number, as_rational, ends_of, values
from exactopt.model.expression import Expr, const, substitute, var
from exactopt.model.outcome import Box
from exactopt.model.problem import Goal
from exactopt.multivariate.refinement.attainment import has_strict, is_attained, surround
from exactopt.multivariate.refinement.candidate import FIRST_BITS, KktCandidate, KktCase
from exactopt.multivariate.refinement.kkt import (
    Unresolved,
    find_candidates,
    first_case,
    is_sharp_minimum,
    is_strict_minimum,
    neighbourhood,
)
from exactopt.multivariate.refinement.multiprecision import MultiprecisionSearch
from exactopt.multivariate.refinement.state import Cluster, ProofState
from exactopt.runtime.errors import InputError
from exactopt.structure.completed_squares import residuals_of
from exactopt.structure.symmetry.signed_permutations import are_images

_MAX_BITS = 2**14
"""Precision rises this far, or to four times what the goal takes, in search of digits that cancel."""
_MAX_CHEAP_SIZE = 800
"""Clusters times operations. With more, `count` alone is not worth the time that it would take."""
_POINTS_PER_CLUSTER = 16
"""Single points need no derivatives, so this many cost as much as a cluster."""
_STRAY_WIDTHS, _STRAY_DISTANCE = 16, 1e-7
"""Clusters are strays of one minimiser if so many widths bridge the gaps, or this share of their coordinates."""
_MAX_CHEAP_HESSIAN = 20_000_000
"""The same for operations times the square of the variables."""
_MAX_CHEAP_CASES, _MAX_CASES = 32, 2000
"""Active sets tried in one cluster: if only the count is at stake, and if the digits are too."""
_REACH = fmpq(1, 2**26)
"""How near to the incumbent a rational minimiser is looked for: the square root of a double's precision."""
_MAX_IDLE_BOXES = 1500
"""Bisection gives up after this many boxes in a row that do not halve the gap."""
_NOISE_PERIOD, _MIN_GAP_OVER_NOISE = 64, 2**20
"""After every so many of those, it doubles its precision, unless the gap is that far above the rounding error."""
_FIRST_EXAMINED_STEP = 64
"""At this step, and each power of two after it, its boxes are given to Newton's method again."""


def _is_cheap(state: ProofState) -> bool:
    """Whether counting the minimisers is worth its work, once the value is known."""
    if state.size * len(state.outer) ** 2 > _MAX_CHEAP_HESSIAN:
        return False
    points = sum(_is_point(cluster.box) for cluster in state.clusters)
    wide = len(state.clusters) - points + points // _POINTS_PER_CLUSTER
    return wide <= 1 or wide * state.size <= _MAX_CHEAP_SIZE


def _is_point(box: Box) -> bool:
    return not any(is_less(lo, hi) for lo, hi in box)


def examine(state: ProofState, goal: Goal, budget: Budget) -> None:
    """Decide what can be decided from the clusters as they are, and meet the goal if Newton's method can."""
    is_worthwhile = not state.meets(goal) or _is_cheap(state)
    with precision(FIRST_BITS):
        bowls = [is_worthwhile and _resolve_bowl(state, cluster, budget) for cluster in state.clusters]
    if state.attained is None and state.upper < math.inf:
        conditions = [*state.problem.constraints, *state.limits(state.outer)] if has_strict(state.problem) else []
        strict = [condition.expr for condition in conditions if condition.relation == "<"]
        # Around a bowl, all points are feasible and f is continuous.
        boxes = [cluster.box for cluster, is_bowl in zip(state.clusters, bowls, strict=True) if not is_bowl]
        state.attained = not boxes or is_attained(state.problem, boxes, state.outer, strict, budget) or None
    if not is_worthwhile:
        return
    with precision(FIRST_BITS):
        # A lone cluster that is no bowl is likely to be degenerate, and then only the residuals can decide.
        if is_flat := bowls == [False] and _is_free_and_open(state, state.clusters[0]):
            _solve_residuals(state, budget)
        for cluster in state.clusters:
            _resolve(state, cluster, _MAX_CHEAP_CASES if state.meets(goal) else _MAX_CASES, budget)
        _conclude(state)
        if state.count is None and state.attained is not False and not is_flat:
            _solve_residuals(state, budget)
    if state.count is None and state.is_resolved and state.meets(goal):
        _narrow(state, FIRST_BITS, budget)
    bits = max(FIRST_BITS, bits_for(goal.digits) + 64)
    while not state.meets(goal) and bits <= max(_MAX_BITS, 4 * goal_bits(goal) + 256):
        _narrow(state, bits, budget)
        if not (state.attained and state.is_resolved):
            break
        bits *= 2
    if state.count is None and state.attained and state.is_resolved and state.meets(goal) and _is_cheap(state):
        _count_exactly(state, budget)
    if state.attained is None and state.is_resolved and state.meets(goal) and has_strict(state.problem):
        _drop_excluded(state, budget)
    if state.count:
        _locate(state, goal.digits, budget)


def _is_free_and_open(state: ProofState, cluster: Cluster) -> bool:
    """Whether a cluster has a minimiser and no candidates yet, and neither a constraint nor a bound is in its way."""
    if state.problem.constraints or not state.attained or cluster.candidates is not None:
        return False
    return not (_is_point(cluster.box) or state.touches_bound(cluster.box))


def join_strays(state: ProofState, goal: Goal, budget: Budget) -> None:
    """Join close clusters that are not counted, and examine their hulls. A slanting valley leaves many."""
    if state.count is not None or len(state.clusters) < 2 or state.is_resolved:
        return
    boxes = regions.float_boxes([cluster.box for cluster in state.clusters], len(state.outer))
    joined = regions.merge_near(boxes, _STRAY_WIDTHS, _STRAY_DISTANCE)
    if len(joined) < len(boxes):
        state.place(joined)
        examine(state, goal, budget)


def _drop_excluded(state: ProofState, budget: Budget) -> None:
    """Drop the candidates that lie exactly on the edge of a strict constraint, which no ball can show."""
    from exactopt.multivariate.refinement.identification import is_infeasible

    with precision(FIRST_BITS):
        for cluster in state.clusters:
            with suppress(NotAnalytic):
                cluster.candidates = [item for item in cluster.candidates or () if not item.breaks_a_check()]
            if cluster.candidates and is_infeasible(state.problem, cluster.candidates, budget):
                cluster.candidates = []
        _conclude(state)


def bisect(state: ProofState, goal: Goal, budget: Budget) -> None:
    """Branch and bound in multiple precision on the clusters, for as long as that narrows the enclosure."""
    if state.meets(goal) or not all(regions.is_bounded(cluster.box) for cluster in state.clusters):
        return
    bits = goal_bits(goal) + FIRST_BITS
    search = MultiprecisionSearch(
        state.problem, [surround(cluster.box, state.outer) for cluster in state.clusters], bits, state.offer
    )
    search.upper, bits = state.upper, 2 * bits
    gap, idle, steps = regions.width(state.lower, state.upper), 0, 0
    while search.heap and not state.meets(goal) and idle < _MAX_IDLE_BOXES and search.step(bits, budget):
        state.improve(search.lower)
        width, steps = regions.width(state.lower, state.upper), steps + 1
        gap, idle = (width, 0) if 2 * width < gap else (gap, idle + 1)
        if (idle + 1) % _NOISE_PERIOD == 0 and search.heap and search.noise(bits) * _MIN_GAP_OVER_NOISE > width:
            bits = min(2 * bits, max(bits, _MAX_BITS))
        is_last = not search.heap or state.meets(goal)
        if state.count is None and (is_last or (steps >= _FIRST_EXAMINED_STEP and steps.bit_count() == 1)):
            state.place(regions.float_boxes(search.boxes(), len(state.outer)))
            examine(state, goal, budget)


def goal_bits(goal: Goal) -> int:
    """The bits that resolve both the goal's digits and its absolute tolerance."""
    return max(bits_for(goal.digits), goal.atol.denominator.bit_length() - goal.atol.numerator.bit_length())


def _resolve_bowl(state: ProofState, cluster: Cluster, budget: Budget) -> bool:
    """Whether doubles show that f is strictly convex around a new cluster, and that no constraint or bound is near.

    A minimiser there is a zero of the gradient, which has no other. So that is the cluster's one candidate.
    """
    box = cluster.box
    if state.is_bowl is None or cluster.candidates is not None or _is_point(box) or state.touches_bound(box):
        return False
    if any(constraint.relation == "==" for constraint in state.problem.constraints):
        return False
    budget.check()
    point = neighbourhood(state.problem.variables, box)
    if not state.is_bowl(point.values()):
        return False
    free = [name for name, value in point.items() if isinstance(value, arb)]
    cluster.candidates = [
        KktCandidate(KktCase(state.problem.objective, checks=state.problem.constraints), point, free, [])
    ]
    _try_guess(state, cluster, _guess(state, cluster))
    return True


def _resolve(state: ProofState, cluster: Cluster, max_cases: int, budget: Budget) -> None:
    """Find the KKT candidates of a cluster, if it is small and regular enough."""
    if cluster.candidates is not None or not regions.is_bounded(cluster.box):
        return
    budget.check()
    point, cluster.limits = neighbourhood(state.problem.variables, cluster.box), state.limits(cluster.box)
    is_point, is_constrained = _is_point(cluster.box), cluster.limits or state.problem.constraints
    guess = point if is_point else _guess(state, cluster)
    if is_point:
        cluster.candidates = [_known(state, cluster, point)]
    elif guess and is_constrained and is_strict_minimum(state.problem.objective, guess, point):
        # This saves a case for each set of constraints that might be active, where none has a multiplier.
        cluster.candidates = None if state.value_at(guess) is None else [_known(state, cluster, guess)]
    if cluster.candidates is None:
        with suppress(Unresolved, NotAnalytic):
            case = first_case(state.problem.objective, [*state.problem.constraints, *cluster.limits], point)
            is_degenerate = len(case.equalities + case.inequalities) > len(point)
            if guess and is_degenerate and state.value_at(guess) is not None and is_sharp_minimum(case, guess, point):
                cluster.candidates = [_known(state, cluster, guess)]
            else:
                cluster.candidates = find_candidates(case, point, max_cases, budget)
    _try_guess(state, cluster, guess)


def _guess(state: ProofState, cluster: Cluster) -> dict[str, Number] | None:
    """A rational point that is too simple to lie in the cluster by chance."""
    guess, witness = {}, state.best[1]
    sides = [(to_fmpq(lo), to_fmpq(hi)) for lo, hi in cluster.box]
    # A local descent has usually come much closer.
    if (
        witness is not None
        and any(hi - lo > _REACH for lo, hi in sides)
        and (near := regions.meet(cluster.box, witness))
    ):
        pairs = zip(sides, near, strict=True)
        sides = [(max(lo, to_fmpq(a) - _REACH), min(hi, to_fmpq(b) + _REACH)) for (lo, hi), (a, b) in pairs]
    for name, side in zip(state.problem.variables, sides, strict=True):
        guess[name] = suspect_rational(*side)
        if guess[name] is None:
            return None
    return guess


def _try_guess(state: ProofState, cluster: Cluster, guess: dict[str, Number] | None) -> None:
    """Try a rational point as the incumbent, and put it in place of the candidates that it is proved to be."""
    if guess is None:
        return
    if is_less(state.lower, state.upper):
        state.offer(guess)
    if cluster.candidates and not any(not c.free and c.point != guess for c in cluster.candidates):
        others = [candidate for candidate in cluster.candidates if candidate.free and not candidate.is_at(guess)]
        if len(others) < len(cluster.candidates):
            cluster.candidates = [_known(state, cluster, guess), *others]


def _known(state: ProofState, cluster: Cluster, point: dict[str, Number]) -> KktCandidate:
    """The candidate that is exactly this rational point."""
    return KktCandidate(
        KktCase(state.problem.objective, checks=(*state.problem.constraints, *cluster.limits)), point, [], []
    )


def _narrow(state: ProofState, bits: int, budget: Budget) -> None:
    """Narrow every candidate, drop those that can't be minimisers, and bound the minimum by the rest."""
    floors: dict[int, Extended] = {}
    with precision(bits):
        for cluster in state.clusters:
            for candidate in cluster.candidates or ():
                if candidate.narrow(bits, budget) and regions.meet(cluster.box, state.box_of(candidate.point)):
                    value = values([candidate.case.objective], candidate.point)[0]
                    floors[id(candidate)] = -math.inf if value is None else ends_of(value)[0]
                    if floors[id(candidate)] < state.upper:
                        _prove_feasible(state, cluster, candidate)
        for cluster in state.clusters:
            if cluster.candidates:
                cluster.candidates = [c for c in cluster.candidates if id(c) in floors and floors[id(c)] <= state.upper]
            if cluster.candidates and state.attained:
                cluster.box = (
                    regions.meet(cluster.box, regions.hull(state.box_of(c.point) for c in cluster.candidates))
                    or cluster.box
                )
                _try_guess(state, cluster, _guess(state, cluster))
        if state.attained and state.is_resolved and floors:  # The minimum is the value at one of the candidates.
            state.improve(min(floors.values()))
        _conclude(state)


def _locate(state: ProofState, digits: int, budget: Budget) -> None:
    """Narrow the boxes of counted minimisers. f is flat there, so it can have all its digits while they have half."""
    wide, bits = (
        [cluster for cluster in state.clusters if not regions.is_narrow(cluster.box, digits)],
        bits_for(digits) + 32,
    )
    with precision(bits):
        for cluster in wide:
            for candidate in cluster.candidates or ():  # There is just one.
                candidate.narrow(bits, budget)
                cluster.box = regions.meet(cluster.box, state.box_of(candidate.point)) or cluster.box
            _try_guess(state, cluster, _guess(state, cluster))
    if wide:
        with precision(FIRST_BITS):
            _conclude(state)


def _prove_feasible(state: ProofState, cluster: Cluster, candidate: KktCandidate) -> Box | None:
    """A box near the candidate that holds a feasible point. Its value is recorded as an upper bound."""
    point = candidate.solution()
    if point is None or not set(state.limits(box := state.box_of(point))) <= set(cluster.limits):
        return None
    if (value := values([candidate.case.objective], point)[0]) is None:
        return None
    state.improve(upper=ends_of(value)[1], witness=box)
    return box


def _conclude(state: ProofState) -> None:
    """Count the minimisers, if each cluster has one candidate and these are proved to tie."""
    clusters = [cluster for cluster in state.clusters if cluster.candidates != []]
    if not clusters and not state.attained:
        state.attained = False
    if not clusters or not state.attained:
        return
    state.clusters = clusters
    if not all(cluster.candidates and len(cluster.candidates) == 1 for cluster in clusters):
        return
    points = [
        cluster.candidates[0].point for cluster in clusters if cluster.candidates and not cluster.candidates[0].free
    ]
    if state.count is None and (len(clusters) == 1 or _are_tied(state, points)):
        state.count = len(clusters)
    if state.count and points and state.exact is None:
        value = values([state.problem.objective], points[0])[0]
        if value is not None and (rational := as_rational(value)) is not None:
            state.improve(to_fraction(rational), to_fraction(rational), state.box_of(points[0]))
        else:
            state.exact = _expression_at(state.problem.objective, points[0])


def _are_tied(state: ProofState, points: list[dict[str, Number]]) -> bool:
    """Whether the clusters' candidates are proved to have one value: as rationals, or by a symmetry."""
    if len(points) == len(state.clusters):
        first, *others = found = [state.value_at(point) for point in points]
        if all(value is not None for value in found) and all(first == value for value in others):
            return True
    return are_images(state.problem, [cluster.box for cluster in state.clusters])


def _count_exactly(state: ProofState, budget: Budget) -> None:
    """Count the minimisers by identifying the candidates. One of them is a minimiser, so all are if they tie."""
    from exactopt.multivariate.refinement.identification import are_tied

    _narrow(state, 2 * FIRST_BITS, budget)
    clusters = [(cluster.box, cluster.candidates or []) for cluster in state.clusters]
    if state.count is None and all(found for _, found in clusters) and are_tied(state.problem, clusters, budget):
        for cluster, (_, found) in zip(state.clusters, clusters, strict=True):
            cluster.candidates = found[:1]
        state.count = len(clusters)


def _expression_at(expr: Expr, point: dict[str, Number]) -> Expr | None:
    try:
        return substitute(expr, {var(name): const(value) for name, value in point.items()})
    except InputError:  # A constant would be too long to write.
        return None


def _solve_residuals(state: ProofState, budget: Budget) -> None:
    """Find the minimisers of a sum of squares as the common zeros of its residuals, if they have a feasible one.

    The residuals, with the equalities if need be, must be as many as the variables.
    """
    problem, form = state.problem, residuals_of(state.problem.objective)
    if form is None or state.lower > to_fraction(form[1]):
        return
    zeros, checks = form[0], problem.constraints
    if len(zeros) < len(problem.variables):
        zeros += tuple(c.expr for c in checks if c.relation == "==")
        checks = tuple(c for c in checks if c.relation != "==")
    if len(zeros) != len(problem.variables):
        return
    clusters = [Cluster(cluster.box, limits=state.limits(cluster.box)) for cluster in state.clusters]
    proved = []
    for cluster in clusters:
        if not regions.is_bounded(cluster.box):
            return
        case = KktCase(const(form[1]), zeros, checks=(*checks, *cluster.limits))
        with suppress(Unresolved):
            found = find_candidates(case, neighbourhood(problem.variables, cluster.box), _MAX_CHEAP_CASES, budget)
            cluster.candidates = [candidate for candidate in found if candidate.narrow(FIRST_BITS, budget)]
        if (
            cluster.candidates
            and len(cluster.candidates) == 1
            and (box := _prove_feasible(state, cluster, cluster.candidates[0]))
        ):
            proved.append((cluster, box))
    if not proved:
        return
    state.improve(to_fraction(form[1]))
    state.clusters = clusters = [cluster for cluster in clusters if cluster.candidates != []]
    # Each zero is a minimiser, so it lies in some cluster: its own, if its box touches no other.
    is_each = all(cluster is other or not regions.meet(box, other.box) for cluster, box in proved for other in clusters)
    if len(proved) == len(clusters) and is_each:
        for cluster, box in proved:
            cluster.box = regions.meet(cluster.box, box) or cluster.box
            _try_guess(state, cluster, _guess(state, cluster))
        state.count = len(clusters)
