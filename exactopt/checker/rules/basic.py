"""The rules that take one step on a claim: those of version 1 of the format, then those that version 2 adds."""

from typing import Any  # noqa: I001

from gmpy2 import mpq

from ..arithmetic.intervals import INF, ONE, ZERO, Number, high, hull, integer_power, is_positive, low, metered
from ..arithmetic.polynomials import Poly, holds_between, holds_from_zero, integers, product, unknown
from ..claims import MAX_ORDER, Claims, Step, Task, anew, index
from ..claims import number, polynomial, rational, require_defined, satisfies, whole, with_side
from ..errors import require
from ..evaluation.growth import FLAT, INVERSE, LINEAR, Growth
from ..evaluation.taylor import Box, Jet, Taylor, dominates, span
from ..graph import Form, Graph, combine


def _split(task: Task, box: Box, step: Step) -> Claims:
    i, at = index(task.graph, step["variable"]), number(task.graph, step["at"])
    require(high(box[i][0]) < low(at) and high(at) < low(box[i][1]), "the split is not inside the box")
    return [(task, with_side(box, i, box[i][0], at)), (task, with_side(box, i, at, box[i][1]))]


def _range(task: Task, box: Box, step: Step) -> Claims:
    jet = Taylor(task.graph, [task.form], box).results[0]
    require(jet is None or is_positive(jet.over[0], task.strict), "the range is too low")
    return []


def taylor_holds(task: Task, taylor: Taylor, jet: Jet | None, step: Step) -> bool:
    """The test of the rule `taylor`, once the expansion is made."""
    if jet is None or is_positive(jet.over[0], task.strict):
        return True
    if jet.at is None:
        return False
    terms = taylor.terms(jet)
    if taylor.plain:
        reach = taylor.offsets[taylor.free[0]]
        return all(holds_from_zero(terms, end, task.strict) for end in {reach.lo, reach.hi})
    p = sum(terms[1:], Poly({0: terms[0]}))
    for texts in step.get("squares", ()):
        weight, base = (polynomial(task.graph, text, ()) for text in texts)
        if not is_positive(taylor.bound([ZERO, weight]), False):
            return False
        p = p + product(weight, product(base, base)) * -ONE
    hints = step.get("powers", {}).items()
    powers = {index(task.graph, name): (whole(d, 1, MAX_ORDER), rational(radius)) for name, (d, radius) in hints}
    return all(i in taylor.free and r > 0 for i, (_, r) in powers.items()) and dominates(taylor, p, powers, task.strict)


def _taylor(task: Task, box: Box, step: Step) -> Claims:
    centre = {index(task.graph, name): number(task.graph, text) for name, text in step.get("centre", {}).items()}
    taylor = Taylor(task.graph, [task.form], box, whole(step["order"], 1, MAX_ORDER), centre)
    require(taylor_holds(task, taylor, taylor.results[0], step), "the Taylor expansion is not shown to be high enough")
    return []


def _signs(task: Task, box: Box, step: Step) -> Claims:
    i = index(task.graph, step["variable"])
    require(all(key < unknown(i + 1) and key % unknown(i) == 0 for key in task.sign), "not a rational function")
    lo, hi = (end if end in (-INF, INF) else mpq(end) for end in (low(box[i][0]), high(box[i][1])))
    start, end = (hi, lo) if lo == -INF else (lo, hi)
    require(type(start) is mpq, "the interval has no finite end")
    require(holds_between(integers(task.sign)[0], start, end, task.strict), "a coefficient is negative")
    return []


def _factor(task: Task, box: Box, step: Step) -> Claims:
    atoms = set(task.graph.order(task.form, algebraic=True))
    base, rest = (polynomial(task.graph, step[key], atoms) for key in ("square", "rest"))
    require(product(product(base, base), rest) == task.sign, "the factors are wrong")
    require(not task.strict or set(base) == {0}, "a square may vanish")
    return anew(task, box, task.graph.parse(step["rest"]))


def _limit(task: Task, box: Box, step: Step) -> Claims:
    """Expand towards one end of a variable. That covers all but the end itself."""
    i, side = index(task.graph, step["variable"]), ("lo", "hi").index(step["end"])
    end, other, inward = box[i][side], box[i][1 - side], ONE - 2 * side
    require(other not in (-INF, INF), "the other end is infinite")
    known = {j + 1: {FLAT: span(ends)} if span(ends) else {} for j, ends in enumerate(box)}
    if infinite := end in (-INF, INF):
        known[i + 1], start = {LINEAR: -inward}, other * -inward
    else:
        width = hull(high((other - end) * inward))
        require(width.lo > 0, "the interval is a point")
        known[i + 1], start = {INVERSE: inward} | ({FLAT: end} if end else {}), integer_power(width, -1)
    require(low(start) >= 3, "the interval is too wide")
    order, rates = whole(step["order"], 1, MAX_ORDER), whole(step.get("rates", 0), -1, 1)
    growth = Growth(task.graph, known, start, order, rates=rates)
    u = growth.expand(task.graph.node(task.form))
    holds = u is None or is_positive(growth.lead(u)[1], task.strict) or is_positive(growth.value(u), task.strict)
    require(holds, "the leading term is not positive")
    return [] if infinite else [(task, with_side(box, i, end, end))]


def _slope(task: Task, box: Box, i: int, side: int) -> tuple[Jet, Number]:
    """The jet, and the rate at which the form falls as variable i moves to that side. The move must stay feasible."""
    moved = [(form, relation) for form, relation in task.constraints if i in task.graph.variables_of(form)]
    jets = Taylor(task.graph, [form for form, _ in moved], box).results
    for jet, (_, relation) in zip(jets, moved, strict=True):
        require(jet and jet.defined and satisfies(jet.over[0], relation), "a constraint may fail in the box")
    g: Any = Taylor(task.graph, [task.form], box, 1, plain=False).results[0]
    require(g and g.defined and g.at, "the function is not shown to be smooth")
    return g, (g.over[1] or {}).get(unknown(i), ZERO) * (ONE - 2 * side) if g.over[1:] else ZERO


def _face(task: Task, box: Box, step: Step) -> Claims:
    i, side = index(task.graph, step["variable"]), ("lo", "hi").index(step["end"])
    require(box[i][side] not in (-INF, INF), "the end is infinite")
    require(is_positive(_slope(task, box, i, side)[1], False), "the function is not shown to be monotone")
    return [(task, with_side(box, i, box[i][side], box[i][side]))]


def _downhill(task: Task, box: Box, step: Step) -> Claims:
    """From every point of the box, a fixed move within the root lowers the form by a fixed amount.

    Let m be the infimum over all of the task's boxes that are closed this way; it is finite. The move leads to a value
    below m, so into a box that another rule closes. Hence m > 0.
    """
    i, to = index(task.graph, step["variable"]), rational(step["to"])
    (lo, hi), (first, last) = box[i], task.root[i]
    require(high(first) <= to < low(lo) or high(hi) < to <= low(last), "the move does not leave the box, in the root")
    side = int(to > high(hi))
    jet, rate = _slope(task, with_side(box, i, *((lo, to) if side else (to, hi))), i, side)
    require(is_positive(rate) and low(jet.over[0]) > -INF, "the function is not shown to fall")
    return []


def _multipliers(task: Task, box: Box, step: Step) -> Claims:
    """At feasible points, adding multiples of the constraints can only lower the form."""
    weight = rational(step["weight"])
    require(weight >= 0, "the weight is negative")
    parts, strict = [(weight, task.form)] if weight else [], task.strict or not weight
    for (form, relation), factor in zip(task.constraints, map(rational, step["multipliers"]), strict=True):
        require(factor >= 0 or relation == "==", "the multiplier of an inequality is negative")
        if factor:
            parts.append((factor, form))
            strict = strict and relation != "<"
    return anew(task, box, combine(*parts), strict=strict)


def _sum(task: Task, box: Box, step: Step) -> Claims:
    """Bound groups of terms one by one. What is added to a group is taken off the rest, so the sum stays the same."""
    rest, claims, extras = dict(task.form), [], [task.graph.parse(part.get("plus", "0")) for part in step["parts"]]
    require_defined(task, combine(*((0, extra) for extra in extras)))
    for part, extra in zip(step["parts"], extras, strict=True):
        variables, lower = {index(task.graph, name) for name in part["variables"]}, rational(part["lower"])
        offered = set(rest).intersection(task.graph.parse(part["terms"]) if "terms" in part else rest)
        terms = {node: rest.pop(node) for node in sorted(offered) if node and task.graph.uses[node] <= variables}
        claims += anew(task, box, combine((1, terms | {0: -lower}), (1, extra)), strict=False)
        rest = combine((1, rest), (lower, {0: ONE}), (-1, extra))
    return claims + anew(task, box, rest)


def _unwrap(task: Task, box: Box, step: Step) -> Claims:
    """min(u, v) is u or v, and abs(u) is u or -u. And select(g, a, b, c) is c if g > 0."""
    (node, weight), *others = [term for term in task.form.items() if term[0]]
    op, args, _ = task.graph.nodes[node]
    require(not others and op in ("min", "abs", "select"), "the function is not a min, an abs or a select")
    terms = [(weight, args[0]), (-weight, args[0])] if op == "abs" else [(weight, arg) for arg in args]
    forms = [combine((scale, task.graph.form(arg)), (task.form.get(0, ZERO), {0: ONE})) for scale, arg in terms]
    if "take" in step and op == "min" and weight < 0:  # The greater of two: one need only hold where the other fails.
        kept, other = forms[:: 1 - 2 * whole(step["take"], 0, 1)]
        return anew(task, box, kept, constraints=(*task.constraints, (other, "<=" if task.strict else "<")))
    if op != "select":
        return anew(task, box, forms[0]) + anew(task, box, forms[1])
    return anew(task, box, task.graph.form(args[0]), strict=True) + anew(task, box, forms[3])


def _square(task: Task, box: Box, step: Step) -> Claims:
    """a >= b if a >= 0 and a^2 >= b^2. The square roots are on one side, so that squaring removes them."""
    nodes = task.graph.nodes
    roots = {node: w for node, w in task.form.items() if nodes[node].op == "power" and nodes[node].value == ONE / 2}
    rest = {node: w for node, w in task.form.items() if node not in roots} or {0: ZERO}
    a, minus_b = (roots, rest) if min(roots.values(), default=0) > 0 else (rest, roots or {0: ZERO})
    return anew(task, box, a, strict=False) + anew(task, box, task.graph.parse("a^2 - b^2", {"a": a, "b": minus_b}))


def is_periodic(graph: Graph, form: Form, i: int, period: str) -> bool:
    """Whether variable i occurs only in sines and cosines whose arguments gain multiples of 2 pi over the period."""
    gains: dict[int, Any] = {}  # What a node gains over the period, if that is a known constant.
    for node in map(metered, graph.order([graph.node(form)])):
        op, args, value = graph.nodes[node]
        items: list[Any] = [gains.get(arg) for arg in args]
        if op == "variable" or all(item == {} for item in items):
            gains[node] = graph.parse(period, {}) if node == i + 1 else {}
        elif None in items:
            continue
        elif op == "sum":
            gains[node] = combine(*zip(value, items, strict=True))
        elif op == "mul" and (fixed := [arg for arg in args if not graph.uses[arg]]):
            gains[node] = graph.parse("u*v", {"u": items[0] or items[1], "v": {fixed[0]: ONE}})
        elif op in ("sin", "cos"):
            top, bottom = graph.fraction(graph.parse("u/(2*pi)", {"u": items[0]}))
            turns = top.get(max(bottom), ZERO) / bottom[max(bottom)]
            gains[node] = {} if turns.denominator == 1 and top == bottom * turns else None
    return bool(gains.get(graph.node(form)) == {})


def _period(task: Task, box: Box, step: Step) -> Claims:
    i, period = index(task.graph, step["variable"]), number(task.graph, step["period"])
    require(low(period) > 0 and is_periodic(task.graph, task.form, i, step["period"]), "that is not a period")
    kept = tuple(item for item in task.constraints if is_periodic(task.graph, item[0], i, step["period"]))
    return anew(task, with_side(box, i, ZERO, period), task.form, constraints=kept)


def _logarithm(graph: Graph, node: int, signs: dict[int, int]) -> Form:
    """log(u v) = log(u) + log(v) and log(u^p) = p log(u), where the left is defined and no factor is negative."""
    op, args, p = graph.nodes[node]
    if op == "sum" and len(args) == 1 and args[0] and p[0] > 0:
        return combine((1, graph.parse(f"log({p[0]})")), (1, _logarithm(graph, args[0], signs)))
    if op in ("mul", "power") and all(arg in signs for arg in args):
        return combine(*((p or 1, _logarithm(graph, arg, signs)) for arg in args))
    return graph.parse("log(u)", {"u": graph.form(node)})


def _resolved(graph: Graph, form: Form, signs: dict[int, int], kinds: tuple[str, ...]) -> Form:
    """The form without the calls of these kinds that the signs of some nodes decide."""
    forms: dict[int, Form] = {}
    for node in graph.order(form):
        op, args, value = graph.nodes[node]
        parts, old = [forms[arg] for arg in args], [graph.form(arg) for arg in args]
        if op in kinds and op == "log":
            forms[node] = _logarithm(graph, args[0], signs)
        elif op in kinds and op != "min" and args[0] in signs:
            forms[node] = combine((signs[args[0]], parts[0])) if op == "abs" else parts[2 + signs[args[0]]]
        elif op in kinds and op == "min" and (gap := graph.node(combine((1, old[0]), (-1, old[1])))) in signs:
            forms[node] = combine((int(signs[gap] < 0), parts[0]), (int(signs[gap] > 0), parts[1]))
        elif op == "sum" or not args:
            forms[node] = combine(*zip(value, parts, strict=True)) if args else {node: ONE}
        else:
            call = f"{op}({'' if value is None else f'{value}, '}{', '.join('abcd'[: len(args)])})"
            text = {"mul": "a*b", "power": f"a^({value})"}.get(op, call)
            forms[node] = graph.parse(text, dict(zip("abcd", parts, strict=False)))
    return combine(*((weight, forms[node]) for node, weight in form.items()))


def _sign(task: Task, box: Box, step: Step) -> Claims:
    """Where g >= 0, abs(g) and abs(-g) are g, and the min of a + g and a is a. Equal parts may then cancel."""
    graph, guard = task.graph, task.graph.parse(step["of"])
    signs = {graph.node(combine((sign, guard))): sign for sign in (1, -1)}
    return anew(task, box, guard, strict=False) + anew(task, box, _resolved(graph, task.form, signs, ("abs", "min")))


def _resolve(task: Task, box: Box, step: Step) -> Claims:
    """Ranges show signs. A `select` needs a guard that is > 0 or just 0, and a logarithm factors that are >= 0."""
    jets, strict = Taylor(task.graph, [task.form], box).jets, {"select": True, "log": False}[step["calls"]]
    signs = {k: int(bool(x)) for k, jet in jets.items() if jet and (not (x := jet.over[0]) or is_positive(x, strict))}
    return anew(task, box, _resolved(task.graph, task.form, signs, (step["calls"],)))


def _cases(task: Task, box: Box, step: Step) -> Claims:
    """Where u is defined it is negative, 0 or positive, and each select(u, a, b, c) is a, b or c."""
    require_defined(task, u := task.graph.parse(step["on"]))
    cases = {-1: (u, "<"), 0: (u, "=="), 1: (combine((-1, u)), "<")}
    forms = {sign: _resolved(task.graph, task.form, {task.graph.node(u): sign}, ("select",)) for sign in cases}
    return [claim for k in cases for claim in anew(task, box, forms[k], constraints=(*task.constraints, cases[k]))]


def _branch(task: Task, box: Box, step: Step) -> Claims:
    """No integer lies between k and k + 1. A part that is shown to be empty is left out."""
    i, k = index(task.graph, step["variable"]), rational(step["at"])
    require(i in task.integers and k.denominator == 1, "the variable or the place is not an integer")
    return [(task, with_side(box, i, lo, hi)) for lo, hi in ((box[i][0], k), (k + 1, box[i][1])) if low(lo) <= high(hi)]


def _instance(graph: Graph, claim: list[str], x: Form, top: Form, bottom: Form) -> Form:
    """The sum of c_j(x) top^j bottom^(n - j), for the texts c_0 to c_n."""
    total, power = graph.parse(claim[0], {"x": x}), {0: ONE}
    for text in claim[1:]:
        power = graph.parse("u*v", {"u": power, "v": top})
        total = graph.parse("s*v + c*u", {"s": total, "v": bottom, "c": graph.parse(text, {"x": x}), "u": power})
    return total


def _lemma(task: Task, box: Box, step: Step) -> Claims:
    """x is a sum of terms k v. So exp(x) is the product of the exp(v)^k, in which exp(log(u)) is u, and u > 0."""
    graph, line, x, sides, facts = task.graph, Graph("x"), Form(), [{0: ONE}, {0: ONE}], []
    for v, k in ((graph.parse(text), rational(weight)) for text, weight in step["at"]):
        require_defined(task, v)
        op, args, _ = graph.nodes[graph.node(v)]
        x, base = combine((1, x), (k, v)), graph.form(args[0]) if op == "log" else graph.parse("exp(v)", {"v": v})
        sides[k < 0] = graph.parse(f"u*v^({abs(k)})", {"u": sides[k < 0], "v": base})
        facts += [(combine((-1, base)), "<")] * (op == "log")
    require_defined(task, instance := _instance(graph, step["claim"], x, *sides), *sides)
    ends = {way: step[key] for way, key in ((-1, "from"), (1, "to")) if key in step}
    root = ((number(graph, ends[-1]) if -1 in ends else -INF, number(graph, ends[1]) if 1 in ends else INF),)
    own = Task(line, _instance(line, step["claim"], line.parse("x"), line.parse("exp(x)"), {0: ONE}), False, (), root)
    gaps = (combine((way, graph.parse(end)), (-way, x)) for way, end in ends.items())
    last = anew(task, box, task.form, constraints=(*task.constraints, *facts, (combine((-1, instance)), "<=")))
    return [(own, root), *(claim for gap in gaps for claim in anew(task, box, gap, strict=False)), *last]


def _slice(task: Task, box: Box, step: Step) -> Claims:
    """Along the flow, each node in `moves` keeps its domain and obeys y' = w y + v. So it keeps its sign if v = 0."""
    graph, i, ends = task.graph, index(task.graph, step["variable"]), [(low(lo), high(hi)) for lo, hi in box]
    moves = {index(graph, name) + 1: (rational(w), rational(v)) for name, (w, v) in step["motions"].items()}
    for j, (lo, hi), drift in ((node - 1, ends[node - 1], metered(v)) for node, (_, v) in moves.items()):
        box = with_side(box, j, -INF if drift or lo < 0 else ZERO, INF if drift or hi > 0 else ZERO)
    for node in map(metered, graph.order(map(graph.node, [task.form, *(form for form, _ in task.constraints)]))):
        op, args, p = graph.nodes[node]
        if node not in moves and all(arg in moves for arg in args):
            w, v = ([moves[arg][k] for arg in args] for k in (0, 1))
            if op == "sum" and len(rates := {w[k] for k, arg in enumerate(args) if arg and p[k]} or {ZERO}) == 1:
                drifts = ((c, {0: d if arg else -max(rates)}) for arg, c, d in zip(args, p, v, strict=True))
                moves[node] = max(rates), combine(*drifts)[0]
            elif (op == "exp" and not any(w)) or (op in ("log", "mul", "power", "abs") and not any(v)):
                moves[node] = (v[0], w[0]) if op in ("exp", "log") else (metered(sum(w) * (p or 1)), ZERO)
            elif not any(w + v) or (op == "min" and moves[args[0]] == moves[args[1]]):
                moves[node] = moves[args[0]] if args else (ZERO, ZERO)
    steady, (lo, hi) = {node for node, (_, v) in moves.items() if not v}, ends[i]
    require(graph.node(task.form) in steady and moves[i + 1].count(0) == 1, "no symmetry moves that variable")
    kept = tuple(item for item in task.constraints if graph.node(item[0]) in steady)
    # A shift takes the variable to 0, and a scaling to its own sign.
    stops = [ZERO] if moves[i + 1][1] else [-ONE] * (lo < 0) + [ZERO] * (lo <= 0 <= hi) + [ONE] * (hi > 0)
    return [claim for at in stops for claim in anew(task, with_side(box, i, at, at), task.form, constraints=kept)]


V1 = _range, _taylor, _signs, _downhill, _split, _limit, _face, _factor, _multipliers, _sum, _unwrap, _square, _period
V2 = _sign, _resolve, _cases, _branch, _lemma, _slice
