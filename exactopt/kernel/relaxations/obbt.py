"""Optimality-based bound tightening (OBBT): each variable is minimised and maximised over the linear relaxation."""

from exactopt.kernel.jit.linking import routine
from exactopt.kernel.jit.workspace import Workspace
from exactopt.kernel.relaxations.safe_lp import COST, TOLERANCE, apply_multipliers, pose_program
from exactopt.kernel.steering.quadratic_program import solve_program, start_program

_NEAR_SIDE = 0.95
"""A side that some solution comes this near, in a box scaled to [-1, 1], can't move far and is skipped."""


@routine
def pose_sides(w: Workspace, narrow: float) -> None:
    """Pose the rows that `relax` left, and choose both ends of each side that is not `narrow`, relative to its size."""
    pose_program(w)
    w.cost[w.n] = 0.0
    for i in range(w.n):
        w.chosen[i] = 3 if w.radius[i] > narrow * abs(w.centre[i]) else 0


@routine
def solve_for_end(w: Workspace, end: int) -> bool:
    """Leave multipliers that move an end inward. Those of side i are 2i and 2i + 1. False if it is skipped."""
    if not w.chosen[end >> 1] & (1 + (end & 1)) or w.work > w.allowance:
        return False
    w.cost[end >> 1] = -COST if end & 1 else COST
    start_program(w, w.n + 1, False)
    w.cost[end >> 1] = 0.0
    solve_program(w, w.n + 1, w.row_count, TOLERANCE, False)
    for i in range(w.n):
        w.chosen[i] &= (1 if w.step[i] > -_NEAR_SIDE else 0) + (2 if w.step[i] < _NEAR_SIDE else 0)
    return True


@routine
def tighten(w: Workspace) -> bool:
    """Minimise and maximise each variable. False if nothing is left."""
    pose_sides(w, 1e-12)
    for end in range(2 * w.n):  # noqa: SIM110
        if solve_for_end(w, end) and not apply_multipliers(w):
            return False
    return True
