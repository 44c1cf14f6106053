"""The rules that first learn a fact and then go on with it: a sign, an integer's range, or an instance of a lemma."""

from ..arithmetic.intervals import INF, ONE, high, is_positive, low
from ..claims import Claims, Step, Task, anew, index, number, rational, require_defined, with_side
from ..errors import require
from ..evaluation.taylor import Box, Taylor
from ..graph import Form, Graph, combine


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
    """Ranges show signs. A `select` needs a guard that is > 0, and a logarithm factors that are >= 0."""
    jets, strict = Taylor(task.graph, [task.form], box).jets, {"select": True, "log": False}[step["calls"]]
    signs = {node: 1 for node, jet in jets.items() if jet and is_positive(jet.over[0], strict)}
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


RULES = _sign, _resolve, _cases, _branch, _lemma
