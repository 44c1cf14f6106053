"""Passes over the tape: enclosures of values, gradients and Hessians."""

from exactopt.kernel import opcodes as c
from exactopt.kernel.interval import arithmetic as iv
from exactopt.kernel.interval.arithmetic import INF
from exactopt.kernel.interval.out_of_line import plus, power, times
from exactopt.kernel.jit.linking import routine
from exactopt.kernel.jit.workspace import Vector, Workspace
from exactopt.kernel.tape.unary import enclose


@routine
def taken_edge(w: Workspace, k: int, lo: Vector, hi: Vector) -> int:
    """The edge that a SELECT or POW node copies, if its first argument has one sign in these ranges; else -1."""
    e = w.first[k]
    guard = w.argument[e]
    if lo[guard] > 0:
        return w.first[k + 1] - 1
    if w.op[k] == c.SELECT and hi[guard] <= 0:
        return e + 1 if hi[guard] < 0 else e + 2 if lo[guard] == 0 else -1
    return -1


@routine
def _evaluate_choice(w: Workspace, k: int) -> None:
    """Enclose a SELECT or POW node: by the branch that is taken, or else by all that may be."""
    lo, hi, state, start = w.lo, w.hi, w.state, w.first[k]
    guard = w.argument[start]
    taken = taken_edge(w, k, lo, hi) if lo[guard] <= hi[guard] else -1
    for e in range(start, w.first[k + 1]):
        w.partial_lo[e] = w.partial_hi[e] = 1.0 if e == taken else 0.0
    if taken >= 0:
        a = w.argument[taken]
        lo[k], hi[k] = lo[a], hi[a]
        # Where the guard is zero, other branches take over just outside the box.
        state[k] = max(state[guard], state[a], c.CONTINUOUS if lo[guard] == 0 else c.SMOOTH)
        return
    w.partial_lo[start], w.partial_hi[start] = -INF, INF
    if w.op[k] == c.POW:
        v = w.argument[start + 1]
        lo[k], hi[k] = power(lo[guard], hi[guard], lo[v], hi[v])
        whole = lo[v] == hi[v] and lo[v] % 1 == 0
        defined = lo[v] >= 0 if lo[guard] >= 0 else whole and (lo[v] >= 0 or hi[guard] < 0)
        state[k] = max(state[guard], state[v], c.DEFINED if defined else c.PARTIAL)
        w.partial_lo[start + 1], w.partial_hi[start + 1] = -INF, INF
        return
    lo[k], hi[k], state[k] = INF, -INF, max(state[guard], c.DEFINED)
    for branch in range(1, 4):
        if lo[guard] < 0 if branch == 1 else lo[guard] <= 0 <= hi[guard] if branch == 2 else hi[guard] > 0:
            a = w.argument[start + branch]
            lo[k], hi[k], state[k] = min(lo[k], lo[a]), max(hi[k], hi[a]), max(state[k], state[a])
            w.partial_hi[start + branch] = 1.0


@routine
def _evaluate_max(w: Workspace, k: int) -> None:
    """Enclose a MAX node. It is kinked unless one argument is always the greater."""
    lo, hi, e = w.lo, w.hi, w.first[k]
    a, b = w.argument[e], w.argument[e + 1]
    lo[k], hi[k] = iv.maximum(lo[a], hi[a], lo[b], hi[b])
    first_wins, second_wins = lo[a] > hi[b], lo[b] > hi[a]
    w.state[k] = max(w.state[a], w.state[b], c.SMOOTH if first_wins or second_wins else c.KINKED)
    w.partial_lo[e], w.partial_hi[e] = 1.0 if first_wins else 0.0, 0.0 if second_wins else 1.0
    w.partial_lo[e + 1], w.partial_hi[e + 1] = 1.0 if second_wins else 0.0, 0.0 if first_wins else 1.0


@routine
def evaluate(w: Workspace, box_lo: Vector, box_hi: Vector, order: int) -> None:
    """Enclose every node on a box, with `order` derivatives by its arguments. An empty node is PARTIAL."""
    lo, hi, state, argument, dl, dh = w.lo, w.hi, w.state, w.argument, w.partial_lo, w.partial_hi
    w.work += 30 * w.first[w.nodes]
    for k in range(w.n):
        lo[k], hi[k] = box_lo[k], box_hi[k]
    for k in range(w.n, w.nodes):
        op, e = w.op[k], w.first[k]
        if op == c.LINEAR:
            least, most, worst = w.parameter[k][0], w.parameter[k][1], c.SMOOTH
            while e < w.first[k + 1]:
                a = argument[e]
                least, most = iv.add_product(least, most, lo[a], hi[a], dl[e], dh[e])
                worst = max(worst, state[a])
                e += 1
            lo[k], hi[k], state[k] = least, most, worst
        elif op == c.MUL:
            a, b = argument[e], argument[e + 1]
            lo[k], hi[k] = iv.mul_inline(lo[a], hi[a], lo[b], hi[b])
            dl[e], dh[e], dl[e + 1], dh[e + 1] = lo[b], hi[b], lo[a], hi[a]
            state[k] = max(state[a], state[b])
        elif op >= c.SQR and lo[argument[e]] <= hi[argument[e]]:
            a, jet = argument[e], w.jet
            state[k] = max(enclose(w, k, lo[a], hi[a], order), state[a])
            lo[k], hi[k], dl[e], dh[e], w.second_lo[k], w.second_hi[k] = jet[0], jet[1], jet[2], jet[3], jet[4], jet[5]
        elif op == c.MAX:
            _evaluate_max(w, k)
        elif op == c.SELECT or op == c.POW:
            _evaluate_choice(w, k)
        else:
            lo[k], hi[k], state[k] = INF, -INF, c.PARTIAL


@routine
def _sweep(w: Workspace, top: int) -> None:
    """The chain rule, from the adjoints of the nodes up to `top` down to those of the variables."""
    al, ah = w.adjoint_lo, w.adjoint_hi
    w.work += 4 * top
    for k in range(top, w.n - 1, -1):
        if al[k] != 0 or ah[k] != 0:
            for e in range(w.first[k], w.first[k + 1]):
                a = w.argument[e]
                al[a], ah[a] = iv.add_product(al[a], ah[a], al[k], ah[k], w.partial_lo[e], w.partial_hi[e])


@routine
def jacobian(w: Workspace) -> None:
    """The gradient of each output, from an evaluation of order 1 or more. It holds if the output is CONTINUOUS."""
    for j in range(w.outputs):
        top = w.output[j]
        for k in range(max(top, w.n)):
            w.adjoint_lo[k] = w.adjoint_hi[k] = 0.0
        w.adjoint_lo[top] = w.adjoint_hi[top] = 1.0
        _sweep(w, top)
        for i in range(w.n):
            w.jacobian_lo[j][i], w.jacobian_hi[j][i] = w.adjoint_lo[i], w.adjoint_hi[i]


@routine
def weighted_gradient(w: Workspace, weights: Vector) -> None:
    """Leave the gradient of a weighted sum of the outputs in the first n adjoints."""
    for k in range(w.nodes):
        w.adjoint_lo[k] = w.adjoint_hi[k] = 0.0
    for j in range(w.outputs):
        k = w.output[j]
        w.adjoint_lo[k], w.adjoint_hi[k] = plus(w.adjoint_lo[k], w.adjoint_hi[k], weights[j], weights[j])
    _sweep(w, w.nodes - 1)


@routine
def add_multiple(length: int, to_lo: Vector, to_hi: Vector, sl: float, sh: float, lo: Vector, hi: Vector) -> None:
    """Add [sl, sh] times a vector of intervals, most of which may be zero."""
    if sl != 0 or sh != 0:
        for i in range(length):
            if lo[i] != 0 or hi[i] != 0:
                to_lo[i], to_hi[i] = iv.add_product(to_lo[i], to_hi[i], lo[i], hi[i], sl, sh)


@routine
def _add_outer(w: Workspace, sl: float, sh: float, a: int, b: int) -> None:
    """Add [sl, sh] times the outer product of the gradients of nodes a and b to the Hessian's lower triangle."""
    al, ah = w.tangent_lo[a], w.tangent_hi[a]
    for i in range(w.n):
        if al[i] != 0 or ah[i] != 0:
            w.work += 3 * i
            row_lo, row_hi = w.hessian_lo[i], w.hessian_hi[i]
            pl, ph = times(sl, sh, al[i], ah[i])
            add_multiple(i if a == b else i + 1, row_lo, row_hi, pl, ph, w.tangent_lo[b], w.tangent_hi[b])
            if a == b:
                pl, ph = iv.sqr(al[i], ah[i])
                pl, ph = times(pl, ph, sl, sh)
                row_lo[i], row_hi[i] = plus(row_lo[i], row_hi[i], pl, ph)


@routine
def hessian(w: Workspace, weights: Vector) -> None:
    """The Hessian of a weighted sum of SMOOTH outputs, from an evaluation of order 2.

    It sums, over the nodes, each one's adjoint times its own second derivatives along its arguments' gradients.
    """
    n, tl, th = w.n, w.tangent_lo, w.tangent_hi
    weighted_gradient(w, weights)
    w.work += 2 * n * w.first[w.nodes]
    for i in range(n):
        tl[i][i] = th[i][i] = 1.0
        for j in range(i + 1):
            w.hessian_lo[i][j] = w.hessian_hi[i][j] = 0.0
    for k in range(n, w.nodes):
        start = w.first[k]
        for i in range(n):
            tl[k][i] = th[k][i] = 0.0
        for e in range(start, w.first[k + 1]):
            a = w.argument[e]
            add_multiple(n, tl[k], th[k], w.partial_lo[e], w.partial_hi[e], tl[a], th[a])
        sl, sh = w.adjoint_lo[k], w.adjoint_hi[k]
        if sl == 0 and sh == 0:
            continue
        if w.op[k] == c.MUL:
            _add_outer(w, sl, sh, w.argument[start], w.argument[start + 1])
            _add_outer(w, sl, sh, w.argument[start + 1], w.argument[start])
        elif w.op[k] >= c.SQR:
            sl, sh = times(sl, sh, w.second_lo[k], w.second_hi[k])
            _add_outer(w, sl, sh, w.argument[start], w.argument[start])
    for i in range(n):
        for j in range(i):
            w.hessian_lo[j][i], w.hessian_hi[j][i] = w.hessian_lo[i][j], w.hessian_hi[i][j]
