"""Problems that each call for one of the engines' rules, with their answers. To reach a new rule, add a row."""

from dataclasses import dataclass
from math import inf

from tests.soundness.case import Case, site_on
from tests.soundness.oracle import substitute

_SITES = 10
R, PLUS, OPEN, UNIT, BOTH, WIDE = "(-oo, oo)", "[0, oo)", "(0, oo)", "[0, 1]", "[-1, 1]", "[-3, 3]"


@dataclass(frozen=True)
class Landscape:
    """The variables are x, y and z, as many as there are `sides`. A `floor` that starts with `>` is not tight.

    at: minimisers, as in "1, 2; -1, 2".
    marks: coordinates beside which the rule acts, other than 0 and the ends.
    cut: a formula is undefined somewhere in the bounds.
    curve: feasible points as formulas in t, where there is an equality.
    """

    rule: str
    f: str
    sides: str | list
    floor: str | None = None
    count: float | None = None
    at: str = ""
    marks: str = ""
    lens: str = ""
    cut: bool = False
    subject_to: str = ""
    curve: str = ""

    def case(self, rng):
        bounds = dict(zip("xyz", [self.sides] if isinstance(self.sides, str) else self.sides, strict=False))
        marks = _parts(self.marks)

        def point(text):
            return dict(zip(bounds, text.split(", "), strict=True))

        def site():
            if self.curve:
                return point(substitute(self.curve, {"t": site_on(R, marks, rng)}))
            return {name: site_on(side, marks, rng) for name, side in bounds.items()}

        return Case(
            self.f,
            bounds,
            _parts(self.subject_to),
            floor=self.floor and self.floor.removeprefix(">"),
            is_tight=bool(self.floor) and self.floor[0] != ">",
            count=self.count,
            minimisers=tuple(map(point, _parts(self.at))),
            is_total=not self.cut,
            sites=tuple(site() for _ in range(_SITES)),
            lenses=_parts(self.lens),
            recipe=(self.rule,),
        )


def _parts(text):
    return tuple(text.split("; ")) if text else ()


def _fit(rule, model, sides, at, count=1, noise="1/8", **options):
    """Each of five times t has two rows, which lie `noise` above and below the model at the first minimiser."""
    truth = dict(zip("xyz", _parts(at)[0].split(", "), strict=False))
    models = [substitute(model, {"t": t}) for t in ("1/2", "1", "3/2", "2", "3")]
    squares = (f"({item} - ({substitute(item, truth)} {sign} {noise}))^2" for item in models for sign in "+-")
    return Landscape(f"fit {rule}", " + ".join(squares), sides, f"10*({noise})^2", count, at, **options)


L = Landscape
CIRCLE = "(1 - t^2)/(1 + t^2), 2*t/(1 + t^2)"
# fmt: off
ALGEBRAIC = [
    L("polynomial tie", "(x^2 - 2)^2", R, "0", 2, "sqrt(2); -sqrt(2)", "sqrt(2)", "x^2"),
    L("polynomial near tie", "(x^2 - 1)^2 + 1e-40*(x - 1)^2", WIDE, "0", 1, "1", "-1; 1"),
    L("polynomial lone minimum", "(3*x - 2)^2*(2 + x^9)", BOTH, "0", 1, "2/3"),
    L("polynomial open end", "x^3 + x", "(0, 2]", "0", 0),
    L("polynomial falls", "1e-30*x^3 + x^2", R, "-oo", 0),
    L("rational tail", "1/(1 + x^2)", R, "0", 0),
    L("rational limit met", "x^2/(1 + x^4)", R, "0", 1, "0"),
    L("rational hole", "(x^3 - x^2)/x*(x - 1)*x", BOTH, "0", 1, "1", cut=True),
    L("rational pole", "1/(x - 1)^2 + (x - 1)^2", R, "2", 2, "0; 2", "1", cut=True),
    L("rational odd pole", "x^2 + 1e-20/(3*x - 1)", UNIT, "-oo", 0, marks="1/3", cut=True),
    L("chebyshev", "chebyshevt(12, x)", BOTH, "-1", 6, "cos(pi/12)"),
    L("chebyshev sieve", "chebyshevt(301, x) + chebyshevt(77, x)/2 + x/4", BOTH, "-7/4", 1, "-1"),
    L("cosine sieve", "cos(401*x) + cos(97*x)/2 + cos(x)/4", "[0, 6]", "-7/4", 1, "pi", "pi"),
    L("wave sieve", "sin(200*x) + cos(131*x) + sin(3*x)", "[-2, 3]", ">-3"),
    L("cosine chart", "cos(2*x) + cos(x)", R, "-9/8", inf, "acos(-1/4)", "pi", "cos(x)"),
    L("tangent chart", "sin(x) + cos(x)", "[-7, 7]", "-sqrt(2)", 2, "5*pi/4; -3*pi/4", "pi; -pi", "sin(x); cos(x)"),
    L("tangent chart's end", "cos(x) + sin(x)^2*(2 + sin(x))", "[0, 7]", "-1", 1, "pi", "pi", "sin(x)"),
    L("trigonometric pole", "tan(x)^2 + 1/tan(x)^2", R, "2", inf, "pi/4", "pi/2", "tan(x)", cut=True),
    L("trigonometric hole", "sin(pi*x)^2/(1 - cos(pi*x))", "[0, 4]", "0", 2, "1; 3", "2", "cos(pi*x)", cut=True),
    L("nowhere defined", "1/(x - x)", R, "oo", 0, cut=True),
    L("rational point in a hole", "(x^2 - 1)/(x - 1)", "[1, 1]", "oo", 0, cut=True),
    L("rational without a turn", "(2*x + 1)/(x + 3)", PLUS, "1/3", 1, "0"),
    L("trigonometric open end", "sin(x)", "(0, 1]", "0", 0, lens="sin(x)"),
]
ANALYTIC = [
    L("convex", "exp(x) - x", R, "1", 1, "0"),
    L("concave", "log(1 + x) - x^2", "[0, 2]", "log(3) - 4", 1, "2"),
    L("flat minimum", "(exp(x) - 1 - x)^2", WIDE, "0", 1, "0"),
    L("mirror tie", "cosh(x^2 - 2)", WIDE, "1", 2, "sqrt(2); -sqrt(2)", "sqrt(2)", "x^2"),
    L("tie without a form", "exp(x^2) - 3*x^2 + cos(x)", WIDE, ">-2", 2, lens="x^2"),
    L("inversion tie", "log(x)^4 - log(x)^2 + atan(x + 1/x)/9", OPEN, ">-1", 2, marks="1", lens="x + 1/x"),
    L("many wells", "x^2/50 - cos(5*x)", "[-40, 40]", "-1", 1, "0"),
    L("tail to a limit", "exp(-x)", PLUS, "0", 0),
    L("tail that cancels", "sqrt(x^2 + 1) - x", R, "0", 0),
    L("tail of logarithms", "1/log(log(x))", "[3, oo)", "0", 0),
    L("tail that rises", "x - log(x)", R, "1", 1, "1", cut=True),
    L("tail that falls slowly", "1/x - 1e-9*log(x)", "[1, oo)", "-oo", 0),
    L("tail of a power", "-(1 + 1/x)^x", OPEN, "-exp(1)", 0),
    L("tail of erf", "erfc(x) + atan(x) - tanh(x)/9", PLUS, ">0"),
    L("gamma", "gamma(x)", OPEN, ">0.885", 1),
    L("gamma's poles", "abs(gamma(x))", "[-3, 2]", ">0", 1, marks="-1; -2", cut=True),
    L("stirling", "loggamma(x) - (x - 1/2)*log(x) + x", "[1, oo)", "log(2*pi)/2", 0),
    L("zeta", "zeta(x)", "(1, oo)", "1", 0),
    L("bessel", "besselj(0, x)", PLUS, ">-0.403", 1),
    L("bessel's pole", "-bessely(0, x)", PLUS, ">-0.521", 1, cut=True),
    L("airy", "airyai(x)", R, ">-0.42", 1),
    L("damped wave", "sin(x)/x", "[1, oo)", ">-0.22", 1),
    L("growing wave", "x*sin(x)", PLUS, "-oo", 0, lens="sin(x)"),
    L("wave's envelope", "sin(x) + 1/x", "[1, oo)", "-1", 0, lens="sin(x)"),
    L("wave that touches", "x*(1 + sin(x))", "[1, oo)", "0", inf, "3*pi/2", lens="sin(x)"),
    L("kinked wave", "abs(sin(x))", "[2, oo)", "0", inf, "pi", "pi", "sin(x)"),
    L("kinked wave's envelope", "abs(sin(x)) + 1/x", "[2, oo)", "0", 0, lens="sin(x)"),
    L("endless wave", "sin(1/x)", "(0, 1]", "-1", inf, "2/(3*pi)", lens="sin(1/x)"),
    L("endless kinked wave", "abs(cos(1/x))", "(0, 1/2]", "0", inf, "2/(3*pi)", lens="cos(1/x)"),
    L("squeezed wave", "x*sin(1/x)", BOTH, ">-0.22", 2, cut=True),
    L("chirp", "cos(x^2) + exp(-x)", PLUS, "-1", 0),
    L("steady tail", "sin(x) + cos(x) + 1/x", "[1, oo)", "-sqrt(2)", 0, lens="sin(x)"),
    L("steady tail from below", "sin(x) + cos(2*x) - 1/x", "[1, oo)", ">-3", 1, lens="sin(x)"),
    L("beats", "sin(x) + sin(sqrt(2)*x)", R, "-2", 0),
    L("period", "exp(sin(x)) + exp(-sin(x))", R, "2", inf, "0; pi", "pi", "sin(x); cos(x)"),
    L("many periods", "exp(cos(pi*x))", "[0, 10000]", "exp(-1)", 5000, "1; 9999", "1", "cos(pi*x)"),
    L("several periods", "exp(sin(x))", "[-2, 18]", "exp(-1)", 4, "-pi/2; 11*pi/2", "7*pi/2", "sin(x); cos(x)"),
    L("periodic tail", "where(x < 0, 1 - x, exp(cos(x)))", R, "exp(-1)", inf, "pi; 99*pi", lens="cos(x)"),
    L("sawtooth", "-frac(x)", R, "-1", 0, marks="1", lens="frac(x)"),
    L("monotone core", "exp(sin(1/x))", "(0, 1]", "exp(-1)", inf, "2/(3*pi)", lens="sin(1/x)"),
    L("hole", "-sin(x)/x", WIDE, "-1", 0, cut=True),
    L("deep hole", "(exp(x) - 1 - x)/x^2", BOTH, "exp(-1)", 1, "-1", cut=True),
    L("hole at pi", "(x - pi)/sin(x - pi)", "[2, 4]", "1", 0, marks="pi", cut=True),
    L("poles that cancel", "1/sin(x)^2 - 1/x^2", BOTH, "1/3", 0, cut=True),
    L("pole", "exp(x)/x^2", "[-1, 5]", "exp(-1)", 1, "-1", cut=True),
    L("essential pole", "exp(-1/x^2)", BOTH, "0", 0, cut=True),
    L("logarithmic pole", "x + 1e-12*log(abs(3*x - 1))", UNIT, "-oo", 0, marks="1/3", cut=True),
    L("edge", "sqrt(2 - x^2) + 1", WIDE, "1", 2, "sqrt(2); -sqrt(2)", "sqrt(2)", cut=True),
    L("edge without a form", "sqrt(cos(x) - x) + 1", BOTH, "1", 1, marks="0.7390851332151606416553", cut=True),
    L("edges of inverses", "acos(x) + atanh(x/2)/9", WIDE, "atanh(1/2)/9", 1, "1", "1; -1", cut=True),
    L("entropy", "x*log(x)", BOTH, "-exp(-1)", 1, "exp(-1)", cut=True),
    L("tower", "x^x", "[0, 2]", "exp(-exp(-1))", 1, "exp(-1)"),
    L("lone point", "sqrt(-(x - 1)^2) + exp(x)", WIDE, "exp(1)", 1, "1", "1", cut=True),
    L("empty domain", "log(x - x^2 - 1/4)", R, "oo", 0, cut=True),
    L("kinks", "abs(x - 1) + abs(exp(x) - 2)", WIDE, "1 - log(2)", 1, "log(2)", "1; log(2)"),
    L("hidden kinks", "sqrt((x - 1)^2) + max(x - 1, 1 - x) + abs(x - 1)/abs(x + 4)", WIDE, "0", 1, "1", "1"),
    L("cusp", "cbrt(x - 1)^2", R, "0", 1, "1", "1"),
    L("jumps", "floor(x) - 2*x", "[0, 3)", "-4", 0, marks="1; 2"),
    L("jump's own value", "sign(x)^2 + x^2", BOTH, "0", 1, "0"),
    L("endless jumps", "x*floor(1/x)", "(0, 1]", "1/2", 0, marks="1/2; 1/3"),
    L("plateau", "abs(x) + abs(x - 1)", R, "1", inf, "0; 1/3; 1", "1"),
    L("plateau by identity", "sin(x)^2 + cos(x)^2 + tanh(x) - sinh(x)/cosh(x)", WIDE, "1", inf, "1/3"),
    L("plateau of roots", "sqrt(x^2 - 2*x + 1) + x - 1", WIDE, "0", inf, "0; 1", "1"),
    L("plateau of logarithms", "log((1 + x)/(1 - x)) + log((1 - x)/(1 + x))", "(-1, 1)", "0", inf, "0; 1/2"),
    L("folded", "-abs(exp(x) - 1 - x - x^2/2)", BOTH, "5/2 - exp(1)", 1, "1"),
    L("folded hole", "-abs(sin(x)/x - 1 + x^2/7)", BOTH, ">-1", 2, cut=True),
    L("sum of powers", "exp(x)*(1 + (x - 1)^2 + (x - 1)^4 + (x - 1)^6 + (x - 1)^8) - 1", WIDE, ">-1", marks="1"),
    L("folded ripples", "-abs(exp(x)/9 + sin(9*x))", WIDE, ">-4", 1),
    L("high tail", "2 + (sqrt(x^2 + 1) - x)*x - 3*exp(-x^2)", PLUS, "-1", 1, "0"),
    L("wave above its limit", "(2 + sin(x))/x", "[1, oo)", "0", 0, lens="sin(x)"),
    L("high pole", "x^2 + abs(1/(exp(x) - 2))", WIDE, ">0", marks="log(2)", cut=True),
    L("high gap", "x^2 + sqrt(abs(x - 2) - 1e-9)/99", WIDE, ">0", 1, marks="2", cut=True),
    L("negative base", "(x - 1)^x", "[-5/2, 2]", "-1/2", 1, "-1", "-1; -2; 1", cut=True),
    L("zero base", "(x - abs(x))^(x - 1) + x", "[0, 2]", "1", 0, marks="1", cut=True),
    L("zeta's pole", "abs(zeta(x))", "[0, 1]", "1/2", 1, "0", cut=True),
    L("tail without values", "log(x + 9 - sqrt(x^2 + 20*x))^2", PLUS, "0", 1, "16", "81/2", cut=True),
    L("tail beyond an edge", "acos(x + 3 - sqrt(x^2 + 2*x)) + exp(-x)", PLUS, "oo", 0, cut=True),
    L("plateau to infinity", "atan(x) + atan(1/x) + sin(x)^2 + cos(x)^2", OPEN, "pi/2 + 1", inf, "1"),
    L("branch without values", "where(x < 1, sqrt(x - 2), exp(x))", WIDE, "exp(1)", 1, "1", "1", cut=True),
    L("folded crossings", "-abs(sin(x)/(1 + x^2/999))", "[-30, 37]", ">-1", 2, lens="sin(x)"),
    L("hidden steep crossing", "-abs(exp(9*x)*(x - 5/7)*exp(-12*x^2))", WIDE, ">-9", 1, marks="5/7"),
    L("sliced wells", "log(1 + sin(x)^2)*exp(x/9)", "[-1, 4]", "0", 2, "0; pi", "pi"),
    L("sliced end", "2 + sin(3*x)/3 + x/2 + 9*floor(1 - x/3)", "[0, 8/5]", "2", 0),
    L("germ on a far cell", "erfc(x)*exp(x^2) + x/2500", "[0, 99]", ">0.03", 1, marks="37"),
    L("hidden zero below a tail", "1/(sqrt(x^2 + 2*x + 1) - x - 1) + exp(-x)", PLUS, "oo", 0, cut=True),
    L("hidden zero below a germ", "1/(cosh(x) - sinh(x) - exp(-x))", PLUS, "oo", 0, cut=True),
]
BOXES = [
    L("valley", "100*(y - x^2)^2 + (1 - x)^2", [WIDE] * 2, "0", 1, "1, 1", "1", "y - x^2"),
    L("monotone", "exp(x + y) + x*y", [UNIT] * 2, "1", 1, "0, 0"),
    L("concave box", "-(x - y)^2 - x^2", [BOTH] * 2, "-5", 2, "1, -1; -1, 1"),
    L("camel", "4*x^2 - 2.1*x^4 + x^6/3 + x*y - 4*y^2 + 4*y^4", [WIDE] * 2, ">-1.0317", 2, lens="x*y"),
    L("residuals", "(x^2 + y - 11)^2 + (x + y^2 - 7)^2", ["[-5, 5]"] * 2, "0", 4, "3, 2", "3; 2"),
    L("swap", "(x*y - 1)^2 + (x + y - 3)^2 + exp(x + y)/99", [WIDE] * 2, ">0", 2, lens="x*y; x + y"),
    L("broken swap", "(x*y - 2)^2 + (x + y - 3)^2 + 1e-25*(x - 1)^2", [WIDE] * 2, "0", 1, "1, 2", "1; 2"),
    L("degenerate", "(x - y)^4 + (x + y)^6", [BOTH] * 2, "0", 1, "0, 0"),
    L("cancellation", "(x + y + 1e9)^2 - 2e9*(x + y) - 1e18 + (x - y)^2", [BOTH] * 2, "0", 1, "0, 0"),
    L("preimages", "tanh(x*y) + asinh(x - y)^2 + cosh(x + y) + atan(x*y)^2 + erf(x)^2", [WIDE] * 2, ">0"),
    L("waves", "sin(3*x + y) + cos(x*y) + tan(x/3)^2", [WIDE] * 2, ">-2"),
    L("special", "gamma(x + y) + besselj(0, 3*x*y)", ["[1/2, 2]"] * 2, ">0", lens="x*y"),
    L("powers", "x^y + y^(3/2) + cbrt(x - y)", ["[0, 2]"] * 2, ">-2"),
    L("kinked box", "abs(x - y) + max(x + y, 1 - x)", [WIDE] * 2, "2/3", 1, "1/3, 1/3", "1/3"),
    L("norm", "sqrt(x^2 + y^2) + x/2", [BOTH] * 2, "0", 1, "0, 0"),
    L("domain's edge", "sqrt(1 - x^2 - y^2) + x", [WIDE] * 2, "-1", 1, "-1, 0", "1; -1", cut=True),
    L("inverses' edges", "acos(x*y) + acosh(x + y) + log1p(x - y)^2", [WIDE] * 2, ">0", cut=True),
    L("branches", "where(x < y, (x + 1)^2 + y^2, 1 + x*y)", [BOTH] * 2, "0", 2, "-1, 0; 1, -1"),
    L("open box", "x*y + x + y", ["(0, 1]"] * 2, "0", 0),
    L("separable", "(x^2 - 1)^2 + (y^2 - 1)^2 + exp(z) - z", [WIDE] * 3, "1", 4, "1, -1, 0", "1; -1"),
    L("separable that cancels", "exp(x) - x + cosh(y) - 2", [WIDE] * 2, "0", 1, "0, 0"),
    L("one value", "(x*y - 1)^2 + exp(x*y - 1) - x*y", [WIDE] * 2, "0", inf, "1, 1; 2, 1/2", lens="x*y"),
    L("one value far out", "exp(x - y) - (x - y)", [R] * 2, "1", inf, "7, 7", lens="x - y"),
    L("between jumps", "floor(x + y) - x*y", ["[0, 2]"] * 2, "-1", 0, marks="1; 1/2", lens="x + y"),
    L("between signs", "sign(x - y) + (x - y)^2 + x^2", [BOTH] * 2, "-1", 0, lens="x - y"),
    L("rays", "x*y/(x^2 + y^2)", [BOTH] * 2, "-1/2", inf, "1, -1", lens="x*y/(x^2 + y^2); y/x", cut=True),
    L("rays of a ratio", "y/x + log(x/y)", [UNIT] * 2, "1", inf, "1, 1", lens="y/x", cut=True),
    L("rays of squares", "(y/x)^2 - y/x", [UNIT] * 2, "-1/4", inf, "1, 1/2", lens="y/x", cut=True),
    L("blow-up", "(x^2 + 2*y^2)/(x^2 + y^2) + x^2", [BOTH] * 2, "1", 0, lens="y/x", cut=True),
    L("blow-up of a sine", "-sin(x^2 + y^2)/(x^2 + y^2) + x^2", [BOTH] * 2, "-1", 0, cut=True),
    L("paired sines", "-sin(2*x)*sin(y)/(x*y)", [BOTH] * 2, "-2", 0, cut=True),
    L("relative entropy", "x*log(x/y) - x + y", [UNIT] * 2, "0", inf, "1/2, 1/2", lens="x/y", cut=True),
    L("joined poles", "1/(x^2 + y^2)^6 - 2/(x^2 + y^2)^3", [WIDE] * 2, "-1", inf, "1, 0", lens="x^2 + y^2", cut=True),
    L("pole at a face", "1/x + log(x*y) + 1/y", ["[0, 3]"] * 2, "2", 1, "1, 1", cut=True),
    L("infinity", "x^4 + y^4 - 4*x*y", [R] * 2, "-2", 2, "1, 1; -1, -1"),
    L("infinity, scaled", "x^6 + y^2 - x^2*y", [R] * 2, "-1/432", 2, "sqrt(1/6), 1/12"),
    L("infinity with growth", "exp(x + y) + x^2 + y^2 - x*y - log(1 + x^2)", [R] * 2, ">-1"),
    L("escape", "(x*y - 1)^2 + x^2", [R] * 2, "0", 0, lens="x*y"),
    L("falls along a line", "(x - y)^2 - 1e-9*x", [R] * 2, "-oo", 0),
    L("falls along a curve", "(y - x^2)^2 - x", [R] * 2, "-oo", 0),
    L("cross terms", "(y - x^2)^2 + x^2 + y^2 + 3/2*x*y - 7/2*x - 7/2*y", [R] * 2, "-7/2", 1, "1, 1"),
    L("squares", "x^2 - 2*x*y + y^2 + 2*x - 2*y", [R] * 2, "-1", inf, "0, 1", lens="x - y"),
    L("periodic box", "sin(x)*cos(y) + cos(x + y)/2", [R, PLUS], ">-3/2", inf, lens="sin(x); cos(x + y)"),
    L("periodic strip", "(y - sin(pi*x))^2 + y", [OPEN, WIDE], "-5/4", inf, "3/2, -3/2", lens="sin(pi*x)"),
    L("escape with growth", "exp(x) + (y - x)^2", [R] * 2, "0", 0, lens="y - x"),
    L("curve of zeros", "(x - y)^2 + (z - exp(x))^2", [WIDE] * 3, "0", inf, "0, 0, 1", lens="x - y"),
    L("shared sum", "exp(1 - x - y) + x + y", [WIDE] * 2, "2", inf, "1, 0", lens="x + y"),
    L("redundant factor", "(x*exp(y) - 1)^2 + (x*exp(y + z) - 2)^2 + z^2", [PLUS, R, R], ">0", inf, lens="z"),
    L("redundant within bounds", "x/y + y/z + z/x", ["[1, 2]"] * 3, "3", inf, "1, 1, 1; 2, 2, 2", lens="x/y"),
    L("slanting valley", "(exp(999*x + y) - 1)^2 + (exp(1001*x + y) - 1)^2", [BOTH] * 2, "0", 1, "0, 0"),
    L("pinched domain", "sqrt(x - y) + sqrt(y - x) + x*y - x", [WIDE] * 2, "-1/4", 1, "1/2, 1/2", cut=True),
    L("poles as divisors", "gamma(x + y)^2 + (x - y)^2", [BOTH] * 2, ">0.78", 1, lens="x + y", cut=True),
    L("stationary on an open edge", "(2 - cos(x))*(exp(y) + y^2)", ["(0, 1]", BOTH], ">0.82", 0),
    L("decomposition", "x^4 + 2*x^2*y^2 + y^4 - 4*x^2 - 4*y^2", [R] * 2, "-4", inf, "1, 1", lens="x^2 + y^2"),
    L("hidden hills", "(x + y)^2 - x^2 - 2*x*y - y^2 + (cos(3*x) + cos(2*y + x))/999", [WIDE] * 2, "-2/999"),
    L("hidden saddle", "(x + y)^2 - 2*x*y - 1.001*x^2 - 0.999*y^2 + x^4/999", [WIDE] * 2, ">-1", 2),
]
CONSTRAINED = [
    L("segments", "x^3 - x", R, "0", 2, "1; -1", "1; -1", subject_to="x^2 >= 1; x >= -1"),
    L("algebraic ends", "exp(x)", R, ">1", 1, marks="1.3247179572447460259609", subject_to="x^3 - x >= 1"),
    L("strict segment", "sin(x) + x", WIDE, "sin(1) + 1", 0, marks="1", subject_to="x^3 > 1"),
    L("transcendental constraint", "x", "[0, 9]", "pi/6", 1, "pi/6", "pi/6", subject_to="sin(x) >= 1/2"),
    L("bounds as constraints", "x*y", [R] * 2, "-2", 1, "2, -1", "1; 2", subject_to="x >= 1; x <= 2; y >= -1; y < 0"),
    L("disc", "x + y", [R] * 2, "-sqrt(2)", 1, "-sqrt(1/2), -sqrt(1/2)", "1; -1", subject_to="x^2 + y^2 <= 1"),
    L("open disc", "x + y", [BOTH] * 2, "-sqrt(2)", 0, subject_to="x^2 + y^2 < 1"),
    L("outside a disc", "x^2 + 2*y^2", [WIDE] * 2, "1", 2, "1, 0; -1, 0", "1", subject_to="x^2 + y^2 >= 1"),
    L("circle", "x*y", [R] * 2, "-1/2", 2, "sqrt(1/2), -sqrt(1/2)", subject_to="x^2 + y^2 == 1", curve=CIRCLE),
    L("paired", "x^2 + y^2", [R] * 2, "1/2", 1, "1/2, 1/2", subject_to="x + y <= 1; 2*x + 2*y >= 2", curve="t, 1 - t"),
    L("bilinear", "-x*y - y*z", [UNIT] * 3, "-1/4", inf, "1/4, 1/2, 1/4", "1/4", subject_to="x + y + z <= 1"),
    L("cusp of constraints", "x", [BOTH] * 2, "0", 1, "0, 0", subject_to="y^2 <= x^3"),
    L("complementarity", "(x - 1)^2 + (y - 2)^2", [PLUS] * 2, "1", 1, "0, 2", subject_to="x*y == 0", curve="0, t"),
    L("duality", "x^2 + y^2 - x*y", [R] * 2, "1", 2, "1, 1; -1, -1", "1", subject_to="x*y >= 1"),
    L("dual bound", "x*y + z", [R, R, UNIT], "1", inf, "1, 1, 0", "1", subject_to="x*y - z >= 1"),
    L("products", "x + y - x*y*z", [PLUS] * 3, ">-48", subject_to="x*y <= 4; x*z <= 3; y*z <= 2; x*y*z >= 1",
      marks="1; 2"),
    L("shares of a sum", "x*sqrt(x^2 + y^2)", [PLUS] * 2, "sqrt(3)", 1, "1, sqrt(2)", subject_to="x^2*y >= sqrt(2)"),
    L("algebra, cones", "x^4*y^2 + x^2*y^4 - 3*x^2*y^2", [R] * 2, "-1", 4, "1, 1; -1, 1", "1; -1"),
    L("algebra, squares", "(x^2 + y^2 + z^2)^2 - 3*(x^3*y + y^3*z + z^3*x)", [R] * 3, "0", inf, "1, 1, 1", "1"),
    L("algebra, scale", "1/x + 1/y + 1/z", [OPEN] * 3, "3", 1, "1, 1, 1", "1", subject_to="x*y*z <= 1"),
    L("Hölder", "-sqrt(2*x/(x+y)) - sqrt(2*y/(y+z)) - sqrt(2*z/(z+x))", [OPEN] * 3, "-3", inf, "1, 1, 1", "1"),
    L("hyperbola", "x", [PLUS] * 2, "0", 0, subject_to="x*y >= 1"),
    L("falls on an edge", "-x - y", [R] * 2, "-oo", 0, subject_to="y <= log(1 + x^2)"),
    L("touching discs", "x + y", [WIDE] * 2, "1", 1, "1, 0", subject_to="x^2 + y^2 <= 1; (x - 2)^2 + y^2 <= 1"),
    L("infeasible", "x*y", [R] * 2, "oo", 0, subject_to="x^2 + y^2 <= 1; x + y >= 1.4143"),
    L("infeasible pair", "x*y", [R] * 2, "oo", 0, subject_to="x*y < 1; x*y >= 1"),
    L("infeasible bounds", "x*y", [UNIT] * 2, "oo", 0, subject_to="x > 1"),
    L("constraint's domain", "x + y", [BOTH] * 2, "0", 1, "0, 0", cut=True, subject_to="sqrt(x) + sqrt(y) <= 1"),
    L("infeasible constants", "x*y", ["[1, 1]", UNIT], "oo", 0, subject_to="exp(x) <= 2"),
    L("infeasible segments", "log(x)", R, "oo", 0, cut=True, subject_to="x^3 + 1 <= 0"),
    L("falling segments", "log(x^2 - 1)", R, "-oo", 0, marks="1; -1", cut=True, subject_to="x^2 > 1"),
    L("fixed in a hole", "1/x + y", ["[0, 0]", UNIT], "oo", 0, cut=True),
    L("infeasible far out", "x", [R] * 2, "oo", 0, subject_to="x*y + x >= 1; x*y - y <= 0; x + y <= 0"),
    L("many planes", "x*y + y*z - x*z", [WIDE] * 3, ">-27", subject_to="x*y*z >= 1; x^2 + y - z <= 2; x + y*z <= 3"),
    L("hidden gap", "x*y*z", [WIDE] * 3, "oo", 0, subject_to="x*y + y*z + x*z >= 3.01; x^2 + y^2 + z^2 <= 3"),
    L("hidden corners", "x*y - z^3 + x*z", [WIDE] * 3, ">-45",
      subject_to="x*y*z + x^2 <= 1; x*z - y^2 + z >= 1/2; x^2 + y^2 + z^2 >= 4; y*z - x <= 1"),
]
FITS = [
    _fit("of a decay", "x*exp(-y*t) + z", ["[0, 99]", "[1/99, 9]", WIDE], "2, 3/4, -1/3", lens="y"),
    _fit("on a bound", "x*t/(y + t)", ["[0, 2]", "[1/9, 9]"], "2, 1/9", lens="y"),
    _fit("among poles", "(x + t)/(1 + y*t + z*t^2)", [WIDE] * 3, "3, 1, 1/2", marks="-1; -2", lens="y; z", cut=True),
    _fit("of a wave", "x*cos(y*t)", [WIDE, "[-5, 5]"], "1, 2; 1, -2", 2, lens="y"),
    _fit("without noise", "x*t^y", [WIDE] * 2, "1/2, 2", noise="0", lens="y"),
    _fit("at an edge", "x*sqrt(t - y)", [WIDE] * 2, "1, 1/4", marks="1/2", lens="y", cut=True),
    _fit("along a valley", "x*y*t + abs(z - t)", [WIDE] * 3, "1, 1, 7/4", inf, marks="1; 2", lens="z"),
]
# fmt: on
LANDSCAPES = [*ALGEBRAIC, *ANALYTIC, *BOXES, *CONSTRAINED, *FITS]
