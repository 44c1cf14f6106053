"""The proof of an upper bound: a feasible point, or a sequence of them along which the objective falls far enough."""

import re
from typing import Any

from .arithmetic.intervals import INF, ONE, ZERO, high, hull, low, metered
from .arithmetic.polynomials import Poly, product, unknown
from .claims import MAX_ORDER, Statement, index, polynomial, rational, satisfies, whole
from .errors import require
from .evaluation.growth import FLAT, LINEAR, Expansion, Growth
from .evaluation.taylor import Box, Taylor
from .graph import Form, Graph, combine

_WHOLE = re.compile(r"(?:[-+() 0-9n]|\*(?!\*)|\^[0-9])+")  # Such a formula is an integer for every integer n.


def ceiling(problem: Statement, objective: Form, witness: dict[str, Any]) -> Any:
    """An upper bound of the objective's infimum over the problem's feasible points.

    A coordinate is a formula in n, which runs through the large integers, or a pair of ends for `equations` to fill.
    """
    graph, point = problem.graph, witness["point"]
    require(set(point) == set(graph.variables), "the witness does not give each variable a value")
    require(all(_WHOLE.fullmatch(str(point[x])) for x in problem.integers), "the witness is not whole")
    start, terms = rational(witness.get("start", "3")), whole(witness.get("order", 1), 1, MAX_ORDER)
    require(start >= 3, "the sequence starts before 3")
    growth = Growth(graph, {graph.parameter: {LINEAR: ONE}}, start, terms, whole=True)
    names, sides, conditions, unknowns = {"n": {graph.parameter: ONE}}, [], list(problem.constraints), []

    def expand(form: Form) -> Expansion:
        result = growth.expand(graph.node(form))
        require(graph.node(form) not in growth.partial, "an expression is not shown to be defined at the witness")
        return dict(result)

    for i, (name, place) in enumerate(graph.variables.items()):
        if isinstance(given := point[name], str):
            place = graph.parse(given, names)
            growth.known[i + 1] = expand(place)
            sides.append((growth.value(growth.known[i + 1]),) * 2)
        else:
            lo, hi = map(rational, given)
            require(lo < hi, "a side of the witness is empty")
            growth.known[i + 1] = {FLAT: hull(lo, hi)}
            sides.append((lo, hi))
            unknowns.append(index(graph, name))
        for sign, end in zip((1, -1), problem.ends[i], strict=True):
            conditions += [] if end is None else [(combine((sign, end), (-sign, place)), "<=")]

    equations = witness.get("equations", ())
    lefts, rights = [graph.parse(left) for left, _ in equations], [expand(graph.parse(e, names)) for _, e in equations]
    _require_solution(graph, lefts, tuple(sides), unknowns, witness.get("inverse", ()))
    for form, right in zip(lefts, rights, strict=True):
        vanishes = all(scale < FLAT and low(c) > -INF and high(c) < INF for scale, c in right.items())
        require(vanishes, "the right side of an equation does not tend to 0")
        growth.known[graph.node(form)] = right
        growth.known[graph.node(combine((-1, form)))] = {scale: -c for scale, c in right.items()}
    for old, new in witness.get("identities", ()):
        require(polynomial(graph, old, ()) == polynomial(graph, new, ()), "an identity is wrong")
        growth.known[graph.node(graph.parse(old))] = expand(graph.parse(new))

    for form, relation in conditions:
        require(satisfies(growth.lead(expand(form))[1], relation), "the witness is not shown to be feasible")
    values = expand(objective)
    if "cofactor" in witness:  # The objective's numerator is a multiple of something that vanishes.
        multiple = product(polynomial(graph, witness["cofactor"], ()), polynomial(graph, equations[0][0], ()))
        require(not rights[0] and multiple == graph.fraction(objective)[0], "the cofactor is wrong")
        return ZERO
    scale, c = growth.lead(values)  # What remains is to bound the upper limit.
    if scale > FLAT and high(c) < 0:
        return -INF
    return high(growth.value({scale: c for scale, c in values.items() if scale >= FLAT or high(c) == INF}))


def _require_solution(graph: Graph, forms: list[Form], box: Box, unknowns: list[int], inverse: Any) -> None:
    """Krawczyk's test. If x - Y h(x) maps the box into its interior, then Y is regular, and by Brouwer's theorem
    h(x) = e has a solution in the box for every small enough e."""
    require(len(forms) == len(unknowns) == len(inverse), "the witness needs as many equations as unknowns")
    taylor = Taylor(graph, forms, box, 1, plain=False)
    require(taylor.free == unknowns, "an unknown does not occur in the equations")
    for i, row in zip(unknowns, inverse, strict=True):
        shift, slope = ZERO, Poly({unknown(i): ONE})
        for factor, jet in zip(map(rational, row), taylor.results, strict=True):
            require(jet and jet.defined, "an equation is not shown to be defined")
            value, gradient = [*taylor.terms(jet), ZERO][:2] if jet else (ZERO, ZERO)
            shift, slope = metered(shift - value * factor), slope + gradient * -factor
        image, radius = taylor.bound([shift, slope]), (box[i][1] - box[i][0]) / 2
        require(-radius < low(image) and high(image) < radius, "the equations are not shown to have a solution")
