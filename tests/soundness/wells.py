"""Narrow wells, planted at a site where a rule would discard them if it were wrong."""

import ast
from contextlib import suppress
from dataclasses import replace

from gmpy2 import mpq

from tests.soundness.case import fractions, rounded
from tests.soundness.oracle import Undefined, Unsure, is_rational, substitute, value

_EXACT = {
    # Where g > m, each is at least m, and is m only where the distance is 0. d is that distance and q its square.
    "cone": "min(g, m + d)",
    "bowl": "min(g, m + q)",
    "shaft": "where(q < 1, m + q, g)",
    "pinhole": "where(d == 0, m, g)",
    "notch": "m + (g - m)*q/(1 + q)",
    "smooth notch": "m + (g - m)*tanh(q)",
    "factor": "m + (g - m)*q",
}
_BUMPS = {"gaussian": "exp(-q)", "lorentzian": "1/(1 + q)", "tent": "max(0, 1 - d)", "step": "(1 - sign(q - 1))/2"}
"""Each lies in [0, 1], and is 1 at the site."""
WELLS = [*_EXACT, *_BUMPS, *["dent"] * 3, "hollow"]


def plant(case, kind, rng):
    """The case with a well at one of its sites; `None` if no site will do."""
    for site in rng.sample(case.sites, len(case.sites)):
        with suppress(Undefined, Unsure):
            point = fractions(site)
            if point and all(map(is_rational, site.values())) and (height := case.at(point)) is not None:
                if abs(height) > 10**60:
                    continue
                site = {name: str(x) for name, x in point.items()}
                case = replace(case, sites=(site, *case.sites))
                shape = {"dent": _dent, "hollow": _hollow}.get(kind)
                planted = shape(case, site, rng) if shape else _dig(case, kind, site, height, rng)
                return planted and replace(planted, recipe=(*case.recipe, kind))
    return None


def _offset(lens, site, rng):
    """The lens less its value at the site, in units of the well's width."""
    centre = substitute(lens, site)
    size = abs(value(centre))
    if is_rational(centre):
        centre = str(value(centre))
    unit = rounded(size, 1) if size > 1e-100 and rng.random() < 0.7 else mpq(1)
    return f"({10 ** rng.choice((0, 1, 2, 4, 8, 14)) / unit}*({lens} - ({centre})))"


def _dig(case, kind, site, height, rng):
    through_lens = bool(case.lenses) and rng.random() < 0.6
    offsets = [_offset(lens, site, rng) for lens in ([rng.choice(case.lenses)] if through_lens else case.bounds)]
    parts = {"g": case.f, "d": " + ".join(f"abs{u}" for u in offsets), "q": " + ".join(f"{u}^2" for u in offsets)}
    base = value(case.floor) if case.has_floor else min(height, 0) - 1
    depth = mpq(1, 10 ** rng.choice((0, 0, 1, 3, 6, 12, 20)))
    is_total = case.is_total and not through_lens
    if kind in _BUMPS:
        drop = rounded(height - base + depth, 25)
        f = f"{case.f} - ({drop})*({substitute(_BUMPS[kind], parts)})"
        return case.knowing_only(f"({case.floor}) - ({drop})" if case.has_floor else None, f=f, is_total=is_total)
    bottom = str((base // depth - 1) * depth)
    f = substitute(_EXACT[kind], parts | {"m": bottom})
    if not case.has_floor:
        return case.knowing_only(f=f, is_total=is_total)
    count = None if through_lens else 1
    return case.knowing_only(bottom, f=f, is_total=is_total, is_tight=True, count=count, minimisers=(site,))


def _dent(case, site, rng):
    """A term all but vanishes along a slab through the site, so that the others, which it held in check, take over."""
    terms = _terms(case.f)
    place, x = rng.randrange(len(terms)), rng.choice(list(case.bounds))
    offset = _offset(x, site, rng)
    factor = rng.choice([f"abs{offset}", f"{offset}^2"]) + rng.choice([" + 1e-9", " + 1e-9", " + 1e-3", ""])
    terms[place] = f"({factor})*{terms[place]}"
    return case.knowing_only(f=" + ".join(terms))


def _hollow(case, site, rng):
    """Each residual of a sum of squares vanishes at the site, so that a fit stays a fit. `None` for another formula."""
    bases = [ast.parse(term.replace("^", "**"), mode="eval").body for term in _terms(case.f)]
    if not all(isinstance(getattr(node, "op", None), ast.Pow) and ast.unparse(node.right) == "2" for node in bases):
        return None
    q = " + ".join(f"{_offset(lens, site, rng)}^2" for lens in case.lenses or case.bounds)
    factor = rng.choice([f"({q})/(1 + {q})", f"(1 - exp(-({q})))", f"atan({q})"])
    squares = (f"(({ast.unparse(node.left)})*{factor})^2".replace("**", "^") for node in bases)
    return case.knowing_only("0", f=" + ".join(squares), is_tight=True, minimisers=(site,))


def _terms(formula):
    source = formula.replace("^", "**")
    node, terms = ast.parse(source, mode="eval").body, []
    while isinstance(node, ast.BinOp) and isinstance(node.op, ast.Add | ast.Sub):
        terms.append(f"({'-' * isinstance(node.op, ast.Sub)}({ast.get_source_segment(source, node.right)}))")
        node = node.left
    terms.append(f"({ast.get_source_segment(source, node)})")
    return [term.replace("**", "^") for term in reversed(terms)]
