"""The order in which the methods are tried on a claim. Each gets a share of counted work, the cheapest first."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import cache, partial
from typing import TYPE_CHECKING

from exactopt.model.budget import MILLISECOND, Budget, WorkSpent
from exactopt.semialgebraic import reductions
from exactopt.semialgebraic.claims import (
    EVIDENT,
    Poly,
    PolynomialClaim,
    Prover,
    Refuted,
    Steps,
    Term,
    cases,
    closed,
    identity,
)
from exactopt.semialgebraic.differences import by_differences, by_mixing
from exactopt.semialgebraic.estimates.constants import by_bracketing
from exactopt.semialgebraic.estimates.constraints import by_contraposition, by_factors, by_monotonicity, by_relaxation
from exactopt.semialgebraic.estimates.holder import by_cauchy_schwarz, by_holder, count_radicals
from exactopt.semialgebraic.radicals import (
    by_exact_root,
    by_powers,
    by_signed_powers,
    classes_of,
    equal_powers,
    equal_sizes,
    radical_orders,
)
from exactopt.semialgebraic.symmetry import ordered, symmetries

if TYPE_CHECKING:
    from exactopt.semialgebraic.samples import Probe

Method = Callable[[Budget], Steps | None]
Estimate = Callable[[PolynomialClaim, Prover, Prover, Budget], Steps | None]

_SIDE_WORK, _FIRST_CONES_WORK, _CONES_WORK = 300 * MILLISECOND, 150 * MILLISECOND, 1500 * MILLISECOND
"""For a side claim; for the cones before any zero is known, per 200 terms; and for the cones after that."""
_ESTIMATE_SHARE, _HOLDER_SHARE, _TANGENT_SHARE = 0.85, 0.65, 0.5
"""Of the work that is left. An estimate that applies is mostly the best chance."""
_MAX_DEPTH, _MAX_HOLDER_DEPTH = 12, 2
_EXACT, _SAMPLES, _SQUARES = range(3)
"""The tools that a search may use, each with those before it: exact arithmetic, floats, semidefinite programs."""
_MAX_BITS = 300
"""Of a coefficient that goes into floating point."""
_BEFORE_ROOTS = reductions.clear_denominator, reductions.lower_power, reductions.sign_odd_root
_AFTER_ROOTS = (
    reductions.strip_factors,
    reductions.solve_for_radicand,
    reductions.shift_to_orthant,
    reductions.homogenize,
    reductions.solve_equation,
)


def prove_claim(claim: PolynomialClaim, budget: Budget, *, squares: bool = True) -> Steps | None:
    """The inner steps of a proof, or `None`. Without `squares`, no numerical library is loaded.

    Raises `Stopped` when the time is up, but not when the budget's work is spent.
    """
    return _attempt(partial(_prove, claim, tools=_SQUARES if squares else _EXACT, depth=0), budget, budget.work_left)


def _attempt(method: Method, budget: Budget, work: float) -> Steps | None:
    try:
        return method(budget.part(work=work))
    except (WorkSpent, Refuted, OverflowError):  # Floats steer the search, and some numbers are beyond them.
        return None


def _prove(claim: PolynomialClaim, budget: Budget, tools: int, depth: int) -> Steps | None:
    """Many radicals are first estimated together. A few are first removed exactly, which gives nothing away."""
    claim = claim.tidied()
    exactly = partial(_reduce, claim, tools=tools, depth=depth)
    if tools < _SQUARES or depth > _MAX_HOLDER_DEPTH or closed(claim):
        return exactly(budget)

    def estimated(estimate: Estimate, share: Budget) -> Steps | None:
        def within(part: PolynomialClaim, work: float, tools: int = tools) -> Steps | None:
            return _attempt(partial(_prove, part, tools=tools, depth=depth + 1), share, work)

        def side(part: PolynomialClaim) -> Steps | None:
            return closed(part) if part.sign(-part.goal) >= 0 else within(part, _SIDE_WORK, _EXACT)

        return estimate(claim, side, lambda part: within(part, share.work_left * _ESTIMATE_SHARE), share)

    radicals, methods = count_radicals(claim), [(exactly, _ESTIMATE_SHARE)]
    if radicals > 1:
        methods.insert(radicals == 2, (partial(estimated, by_holder), _HOLDER_SHARE))
    variables = set(claim.unknowns) - {fact.defines for fact in claim.facts}
    if not depth and (radicals > 1 or len(variables) > 3) and len(variables) < len(claim.unknowns):
        is_likely = len(variables) > 4 or not claim.nonnegative >= variables
        methods.insert(0 if is_likely else 1, (partial(estimated, _by_tangents), _TANGENT_SHARE))
    for method, share in methods[:-1]:
        if proof := _attempt(method, budget, budget.work_left * share):
            return proof
        if radicals and _probe(claim, budget).refutes():
            return None
    return methods[-1][0](budget)


def _probe(claim: PolynomialClaim, budget: Budget) -> Probe:
    """This and the next two put off the import of NumPy."""
    from exactopt.semialgebraic.samples import Probe

    return Probe(claim, budget)


def _by_tangents(claim: PolynomialClaim, side: Prover, prove: Prover, budget: Budget) -> Steps | None:
    from exactopt.semialgebraic.estimates.tangents import by_tangents

    return by_tangents(claim, side, prove, budget)


def _by_heron(claim: PolynomialClaim, side: Prover, prove: Prover, budget: Budget) -> Steps | None:
    from exactopt.semialgebraic.estimates.heron import by_heron

    return by_heron(claim, side, prove, budget)


def _reduce(claim: PolynomialClaim, budget: Budget, tools: int, depth: int) -> Steps | None:
    """Reduce the claim as far as that is always good, trying on the way the steps that may lose the proof."""
    if depth > _MAX_DEPTH:
        return None

    def within(work: float, share: Budget = budget) -> Prover:
        return lambda part: _attempt(partial(_reduce, part, tools=tools, depth=depth + 1), share, work)

    def aside(share: Budget, part: PolynomialClaim) -> Steps | None:
        return closed(part) if part.sign(-part.goal) >= 0 else within(_SIDE_WORK, share)(part)

    side = partial(aside, budget)
    steps: Steps = []
    if not depth and (proof := by_cauchy_schwarz(claim, side, within(_SIDE_WORK), budget)):
        return proof
    while True:
        budget.check(300 + 2 * len(claim.goal) + 100 * len(claim.facts))
        claim = claim.tidied()
        if proof := closed(claim):
            return _joined(steps, proof, claim)
        powers = next(equal_sizes(claim), None)  # Clearing a denominator would hide these.
        found = None if powers else next(filter(None, (reduce(claim, side, budget) for reduce in _BEFORE_ROOTS)), None)
        if not found and (powers := powers or next(equal_powers(claim), None)):
            proof = by_exact_root(claim, powers, side, within(budget.work_left))
            return proof and steps + proof
        if not found and (found := reductions.strip_constraint(claim, side, budget)) is None:
            found = reductions.take_roots_of_unknowns(claim, side, budget)
            if found and (other := reductions.solve_product(claim, side, budget)):
                # Roots keep the symmetry, which suits the cones. Elimination has fewer monomials, which suits squares.
                if proof := _attempt(
                    partial(_reduce, found[1], tools=min(tools, _SAMPLES), depth=depth + 1),
                    budget,
                    budget.work_left / 2,
                ):
                    return steps + found[0] + proof
                found = other
        if not (found := found or next(filter(None, (reduce(claim, side, budget) for reduce in _AFTER_ROOTS)), None)):
            break
        steps, claim = steps + found[0], found[1]

    def estimated(estimate: Estimate, share: Budget) -> Steps | None:
        return estimate(claim, partial(aside, share), within(share.work_left, share), share)

    for estimate in _estimates(claim, budget, tools):
        if proof := _attempt(partial(estimated, estimate), budget, budget.work_left * _ESTIMATE_SHARE):
            return steps + proof
    for method, work in _closing(claim, budget, tools):
        try:
            if proof := method(budget.part(work=work)):
                return steps + proof
        except WorkSpent:
            continue
    return None


def _estimates(claim: PolynomialClaim, budget: Budget, tools: int) -> Iterator[Estimate]:
    """The steps that may lose the proof of a homogeneous claim. Most need samples, and so a numerical library."""

    probe = cache(partial(_probe, claim, budget))

    def is_likely(p: Poly) -> bool:
        return tools < _SAMPLES or probe().bears_out(p)

    parts = classes_of(claim.goal, radical_orders(claim)).values()
    has_roots = tools >= _SAMPLES and len(parts) > 1
    is_plain = len(parts) < 3 or (len(parts) == 3 and all(max(claim.sign(p), claim.sign(-p)) >= 0 for p in parts))
    if is_plain:  # Then exact steps are short.
        yield partial(by_powers, is_likely=is_likely)
    if has_roots and probe().refutes():
        raise Refuted
    yield by_monotonicity
    if is_plain:
        yield by_bracketing
    if has_roots:
        yield _by_heron
    if not is_plain:
        yield from (partial(by_powers, is_likely=is_likely), by_bracketing)
    if tools >= _SAMPLES:
        yield partial(by_signed_powers, is_likely=is_likely)
        yield by_relaxation
    yield by_factors
    yield by_contraposition


def _by_mixing(claim: PolynomialClaim, budget: Budget) -> Steps | None:
    exactly = partial(_reduce, tools=_EXACT, depth=_MAX_DEPTH)
    return by_mixing(claim, lambda part: _attempt(partial(exactly, part), budget, budget.work_left), budget)


def _joined(steps: Steps, proof: Steps, claim: PolynomialClaim) -> Steps:
    """Where dividing by factors has left only a number, the product of these is the whole proof."""
    if steps and proof == [EVIDENT] and claim.goal.is_constant() and steps[-1].keys() == {"rule", "cofactor", "rest"}:
        factor, *others = steps[-1]["cofactor"]
        return [*steps[:-1], identity([(f"{claim.goal}*({factor})", *others)])]
    return steps + proof


def _closing(claim: PolynomialClaim, budget: Budget, tools: int) -> Iterator[tuple[Method, float]]:
    """The methods for a homogeneous claim, each with the work that it may do."""
    has_equations = any(fact.is_equation for fact in claim.facts)
    cuts = 6 + len(claim.unknowns) * (2 + len(claim.conditions))
    if not has_equations:
        yield partial(by_differences, claim, cuts, ()), _FIRST_CONES_WORK * (1 + len(claim.goal) / 200)
    if not claim.conditions and len(claim.unknowns) == 3:
        yield partial(_by_mixing, claim), _FIRST_CONES_WORK * (1 + len(claim.goal) / 200)
    if tools < _SQUARES or not claim.unknowns or not claim.is_homogeneous:
        return
    polys = (claim.goal, *(fact.poly for fact in claim.conditions))
    if max((c.height_bits() for p in polys for c in p.coeffs()), default=0) > _MAX_BITS:
        return
    from exactopt.semialgebraic.squares import by_squares
    from exactopt.semialgebraic.zeros import find_zeros

    group = symmetries(claim, budget)
    zeros = find_zeros(claim, group, budget)

    def plain(multiplier: Term, part: Budget) -> Steps | None:
        step = by_squares(claim, multiplier, zeros, group, part)
        return [step] if step else None

    def in_order(part: Budget) -> Steps | None:
        steps, cone = ordered(claim, part)
        own = symmetries(cone, part)
        step = by_squares(cone, (1, 1), find_zeros(cone, own, part), own, part)
        return [*steps, step] if step else None

    def multiplied(power: int, part: Budget) -> Steps | None:
        """Times a power of the sum of the unknowns, as in Pólya's theorem, or of their squares, as in Reznick's."""
        size = sum(claim.gens[i] ** (1 if claim.nonnegative >= {*claim.unknowns} else 2) for i in claim.unknowns)
        if claim.sign(size) > 0:
            step = by_squares(claim, (size**power, 1), zeros, group, part)
            return [step] if step else None
        split, away, origin = cases(claim, size)
        step = by_squares(replace(away, facts=claim.facts), (1, 1, *[size] * power), zeros, group, part)
        last = step and by_squares(origin, (1, 1), [], group, part)
        return [split, step, last] if step and last else None

    yield partial(plain, (1, 1)), budget.work_left / 2
    if not has_equations:
        yield partial(by_differences, claim, 4 * cuts, [zero.point for zero in zeros if zero.is_exact]), _CONES_WORK
    yield partial(multiplied, 1), budget.work_left / 2
    if claim.conditions and len(claim.gens) - 1 in claim.positive:
        for power in (2, 4):
            yield partial(plain, (claim.gens[-1] ** power, 1)), budget.work_left / 2
    if len(group) > 1:
        yield in_order, budget.work_left / 2
    yield partial(multiplied, 2), budget.work_left
