"""The permutations of the unknowns that leave a claim as it is, and the order that they allow us to assume."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from itertools import permutations
from operator import methodcaller

from exactopt.model.budget import Budget
from exactopt.semialgebraic.claims import Poly, PolynomialClaim, Steps, atoms_in_order, monic, substituted

Permutation = tuple[int, ...]
"""Unknown i is replaced by the unknown whose number is entry i."""
_MOST_FOR_ALL = 6
"""With more unknowns than this, only exchanges and rotations are tried."""


def permuted(p: Poly, permutation: Sequence[int]) -> Poly:
    """p with its unknowns permuted. It goes by way of another ring, since within one python-flint ignores a mapping."""
    ring = p.context()
    other = type(ring).get(ring.names(), "lex")
    return p.project_to_context(other, mapping=dict(enumerate(permutation))).project_to_context(ring)


def _keeps(claim: PolynomialClaim, move: Callable[[Poly], Poly]) -> bool:
    def is_known(p: Poly, relation: str) -> bool:
        ways = (p, -p) if relation == "==" else (p,)
        return any(fact.relation == relation and monic(fact.poly) in ways for fact in claim.facts)

    is_kept = all(is_known(monic(move(fact.poly)), fact.relation) for fact in claim.facts)
    return is_kept and move(claim.goal) == claim.goal


def symmetries(claim: PolynomialClaim, budget: Budget) -> list[Permutation]:
    """Permutations that keep the goal and the facts, the identity first. For few unknowns these are all."""
    atoms = {f.defines: f.poly for f in claim.conditions if f.is_equation and f.defines is not None}
    used, count = [i for i in claim.unknowns if i not in atoms], len(claim.gens)
    if len(used) <= _MOST_FOR_ALL:
        orders = list(map(list, permutations(used)))
    else:
        orders = [used[k:] + used[:k] for k in range(len(used))]
        orders += [[{i: j, j: i}.get(k, k) for k in used] for i in used for j in used if i < j]
    # The value at one point rules out nearly all.
    point, degrees = [3 + 7 * i * i + i**3 for i in range(count)], claim.goal.degrees()
    value, found = claim.goal(*point), []

    def is_image(p: Poly, q: Poly, moves: dict[int, int]) -> bool:
        there, here = p(*(point[moves.get(i, i)] for i in range(count))), q(*point)
        return abs(there / max(map(abs, p.coeffs()))) == abs(here / max(map(abs, q.coeffs())))

    for order in orders:
        budget.check(10 + len(claim.goal) * len(used) // 12 + 20 * len(atoms) ** 2)
        moves = dict(zip(used, order, strict=True))
        for i in atoms_in_order(atoms):  # An atom goes to that whose equation is the image of its own.
            free = [j for j in atoms if j not in moves.values()]
            moves[i] = next((j for j in free if is_image(atoms[i], atoms[j], moves | {i: j})), free[0])
        permutation = tuple(moves.get(i, i) for i in range(count))
        is_likely = all(degrees[i] == degrees[j] for i, j in moves.items())
        is_likely = is_likely and claim.goal(*(point[j] for j in permutation)) == value
        if is_likely and _keeps(claim, partial(permuted, permutation=permutation)):
            found.append(permutation)
    return found


def ordered(claim: PolynomialClaim, budget: Budget) -> tuple[Steps, PolynomialClaim]:
    """Assume that an unknown is the least of its orbit, and take the others' excess as new unknowns; and again."""
    steps: Steps = []
    group = symmetries(claim, budget)
    for i in sorted(set(claim.unknowns) - {fact.defines for fact in claim.facts}):
        motions = {g[i]: g for g in reversed(group) if g[i] != i}
        motions = {j: g for j, g in motions.items() if not steps or _keeps(claim, partial(permuted, permutation=g))}
        if not motions:
            continue
        named = [{claim.name(a): claim.name(b) for a, b in enumerate(g) if a != b} for g in motions.values()]
        steps.append({"rule": "symmetry", "least": claim.name(i), "motions": named} | claim.kept())
        for j in sorted(motions):
            budget.check(100 + len(claim.goal) * int(claim.goal.degrees()[j]) // 2)
            step, claim = substituted(
                claim.given(claim.gens[j] - claim.gens[i], ">="), j, claim.gens[j] + claim.gens[i]
            )
            steps.append(step)
        claim, group = claim.tidied(), [g for g in group if g[i] == i]
    return steps, claim


def reflected(claim: PolynomialClaim, i: int, alone: bool = False) -> tuple[Steps, PolynomialClaim] | None:
    """Assume that unknown i is >= 0, if a change of its sign keeps the claim: alone, or with one or all others."""
    free = [j for j in claim.unknowns if j not in claim.nonnegative]
    for flipped in [{i}] if alone else [{i}, *({i, j} for j in free if j != i), set(free)]:
        if _keeps(claim, methodcaller("compose", *(-x if j in flipped else x for j, x in enumerate(claim.gens)))):
            motion = {claim.name(j): f"-{claim.name(j)}" for j in sorted(flipped)}
            step = {"rule": "symmetry", "least": f"-{claim.name(i)}", "motions": [motion]} | claim.kept()
            return [step], claim.given(claim.gens[i], ">=")
    return None
