"""Whatever `minimize` takes, as one `Problem`."""

import inspect
import math
import numbers
from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

from exactopt.arithmetic.exact import nearest_float
from exactopt.model.coefficients import Polynomial, poly_at
from exactopt.model.conditions import Comparison, Condition
from exactopt.model.expression import ZERO, Expr, add, call, const, postorder, var
from exactopt.model.numerals import read_number
from exactopt.model.outcome import Outcome
from exactopt.model.problem import Constraint, Originals, Problem, Range
from exactopt.readers.bounds import NO_START, Domain, is_instance, is_one_range, read_domain
from exactopt.readers.constraints import as_list, is_scipy_form, read_condition, read_relation, read_scipy_form
from exactopt.readers.entries import for_each_entry
from exactopt.readers.integrality import read_integrality
from exactopt.readers.logic import as_constraints
from exactopt.readers.models import Model
from exactopt.readers.ranges import ranges_in, within
from exactopt.readers.text.imaginary import UNIT_LETTERS
from exactopt.readers.text.names import (
    check_distinct,
    listed,
    natural_order,
    run_together,
    variable_name,
)
from exactopt.readers.text.parser import Stated, indexed_labels, introduced_names, parse_problem
from exactopt.readers.text.tokens import plain
from exactopt.runtime.errors import InputError, quoted

if TYPE_CHECKING:
    from exactopt.readers.python.comparison import TracedFunction

__all__ = [
    "as_model",
    "compare_at",
    "compare_at_answer",
    "is_formula",
    "read_problem",
    "read_relation",
    "read_statement",
    "required_parameters",
]

_X = var("x")
_OWN_FORMS = (str, Polynomial)
_COMPARED_REGIONS = 8
_NUMPY_BASES = ("Polynomial", "Chebyshev", "Legendre", "Laguerre", "Hermite", "HermiteE")


def is_formula(f: Any) -> bool:
    """Whether f shows its expression without being traced. Some such objects are callable too."""
    return not callable(f) or _is_polynomial(f) or is_instance(f, "sympy", "Basic")


def as_model(f: Any) -> Model | None:
    """The model that f is, if any."""
    if isinstance(f, str) or not is_instance(f, "pyomo.core.pyomoobject", "PyomoObject"):
        return f if isinstance(f, Model) else None
    from exactopt.readers.from_pyomo import read_pyomo

    return read_pyomo(f)


def read_problem(
    f: Any,
    bounds: Any = None,
    constraints: Any = (),
    source: Any = None,
    *,
    integrality: Any = ...,
    sense: str | None = "min",
) -> Problem:
    """Raises `InputError` for anything that is wrong or has two readings.

    `source` is what the user gave, if the caller has made `f` out of it: its symbols' assumptions hold too. A text that
    asks for another `sense` is refused, unless that is `None`.

    A caller that can handle integer variables passes the user's `integrality`, even if it is `None`. Any other gets a
    real problem, in which a constraint keeps SymPy's integer symbols whole.
    """
    if not isinstance(f, _OWN_FORMS):
        if (model := as_model(f)) is not None:
            return model.as_problem(sense, bounds=bounds, constraints=constraints, integrality=integrality)
        f = f.as_immutable() if is_instance(f, "sympy", "MatrixBase") else f
    domain, given, originals = read_domain(bounds), as_list(constraints), []
    declared, count = [name for name, _ in domain.sides if name is not None] or None, len(domain.sides)
    is_pair = count == 1 and declared is None
    if is_pair and not (type(bounds) is tuple and len(bounds) == 2):
        is_pair = not is_instance(bounds, "scipy.optimize", "Bounds") and is_one_range(bounds)
    try:
        if isinstance(f, str | Stated):
            stated = (
                parse_problem(f, declared, _known(given, declared), count * (not is_pair)) if isinstance(f, str) else f
            )
            _check_sense(stated.sense, sense)
            variables = _listed_variables(stated, declared, count)
        elif is_formula(f):
            objective, variables = _read_formula(f, declared, count)
            stated = Stated(objective, known=tuple(_known(given, variables)))
        else:
            traced, variables = _read_function(f, declared, count, bounds)
            stated, originals = Stated(traced.values[0]), [traced]
        problem = _assemble(stated, variables, domain, given, bounds, is_pair)
    except RecursionError:
        raise InputError("conditions or SymPy objects are nested too deeply; flatten them") from None
    if originals:
        problem = replace(problem, originals=Originals((*originals, *problem.originals)))
    parts, formulas = [f, *given] if source is None else [f, source, *given], []
    if len(parts) > 1 or not isinstance(f, Polynomial):
        formulas = [item for item in parts if is_instance(item, "sympy", "Basic")]
        _check_labels(parts, formulas, bounds)
    keys = [key for key in bounds if not isinstance(key, str)] if declared and isinstance(bounds, Mapping) else []
    if formulas or keys:
        from exactopt.readers.assumptions import with_assumptions

        problem = with_assumptions(problem, formulas, keys)
    for place, original in enumerate(problem.originals):
        original.compare_at_samples(problem, sense if place < len(originals) else None)
    if integrality is ...:
        return problem.with_integers_as_constraints() if problem.integers else problem
    if integrality is None and not problem.integers:
        return problem
    problem = problem.with_integers([*problem.integers, *read_integrality(integrality, problem.variables)])
    if not (names := problem.integers):
        return problem
    note = f"{listed(names)} {'is an integer' if len(names) == 1 else 'are integers'}"
    return replace(problem, notes=(*problem.notes, note))


def read_statement(
    statement: Any, bounds: Any = None, constraints: Any = (), *, integrality: Any = ...
) -> tuple[Condition, list[Constraint], Problem]:
    """A statement as it was given, what it claims, and a problem over the points for which it is claimed."""
    declared, given = [name for name, _ in read_domain(bounds).sides if name is not None] or None, as_list(constraints)
    known = _known(given, declared)
    if isinstance(statement, str):
        stated = parse_problem(statement, declared, known, is_statement=True, is_bounded=bounds is not None)
    elif isinstance(statement, Constraint):
        as_given = Comparison(statement.expr, statement.relation, ZERO)
        return as_given, [statement], read_problem(statement.expr, bounds, given, integrality=integrality)
    else:
        stated = Stated(read_condition(statement), known=tuple(known))
    assert not isinstance(stated.goal, Expr)
    relations = as_constraints(stated.goal, is_claim=True)
    if not relations or stated.sense:
        raise InputError("the statement compares nothing; write it as in 'sin(x) <= x'")
    return (
        stated.goal,
        relations,
        read_problem(
            stated._replace(goal=add(*(item.expr for item in relations))),
            bounds,
            given,
            statement,
            integrality=integrality,
        ),
    )


def _known(given: list[Any], declared: list[str] | None) -> list[str]:
    """The variables that constraints in text introduce, if no bounds name them all."""
    return (
        []
        if declared or not given
        else [name for item in given if isinstance(item, str) for name in introduced_names(item)]
    )


def _check_sense(stated: str | None, wanted: str | None) -> None:
    if stated and wanted and stated != wanted:
        raise InputError(
            f"the text asks for the {stated}imum, and this call finds the {wanted}imum; "
            f"use {stated}imize, the command exactopt {stated}, or in an audit the sense '{stated}'"
        )


def _listed_variables(stated: Stated, declared: list[str] | None, count: int) -> list[str] | None:
    """The variables in order, if the bounds or the text list them all."""
    if declared or (stated.variables and not count):
        return [*dict.fromkeys([*(declared or ()), *stated.variables])]
    if not (stated.variables or stated.parameters):
        return None
    variables = _in_order([*(stated.variables or stated.parameters)], count)
    stems = {name.rstrip("0123456789") for name in variables or () if name[-1].isdigit()}
    # x and x_i stand for the entries x_1, x_2, ...
    others = [name for name in stated.known if not stems & {name, name + "_", name[:-1]} or name[-1].isdigit()]
    return variables and natural_order({*variables, *others})


def compare_at_answer(problem: Problem, outcome: Outcome) -> None:
    """Raises `InputError` if a traced function differs from its formula at a point that the outcome names."""
    if problem.originals:
        compare_at(problem, [outcome.witness, *(region.box for region in outcome.regions[:_COMPARED_REGIONS])])


def compare_at(problem: Problem, boxes: Iterable[Sequence[tuple[Any, Any]] | None]) -> None:
    """As `compare_at_answer`, at the middle of each finite box."""
    if problem.originals:
        middles = [tuple(nearest_float(lo) / 2 + nearest_float(hi) / 2 for lo, hi in box) for box in boxes if box]
        for original in problem.originals:
            original.compare(problem, [point for point in middles if all(map(math.isfinite, point))])


def _check_labels(parts: list[Any], formulas: list[Any], bounds: Any) -> None:
    """Refuse two variables that would share a name. Each part is read alone, so they may meet only here.

    A label that is the name itself, as `x12` is for `x[1][2]`, is how a user refers to that variable.
    """
    labels = [label for part in parts if isinstance(part, str) for label in indexed_labels(part)]
    if formulas:
        from exactopt.readers.assumptions import symbols_in

        labels += map(str, symbols_in(formulas))
    if labels:
        labels += map(str, bounds if isinstance(bounds, Mapping) else ())
        check_distinct(label for label in labels if plain(label).strip() != variable_name(label))


def _is_polynomial(f: Any) -> bool:
    if isinstance(f, Polynomial) or is_instance(f, "numpy", "poly1d"):
        return True
    return any(is_instance(f, "numpy.polynomial", basis) for basis in _NUMPY_BASES)


def _read_formula(f: Any, declared: list[str] | None, count: int) -> tuple[Expr, list[str] | None]:
    """The objective, and its variables in order if that is settled."""
    if _is_polynomial(f):
        return _read_polynomial(f, var(declared[0]) if declared and len(declared) == 1 else _X), declared
    if is_instance(f, "sympy", "Basic"):
        from exactopt.readers.from_sympy import from_sympy

        if is_instance(f, "sympy", "Lambda"):
            declared = declared or _in_order(list(map(variable_name, f.variables)), count)
        f = from_sympy(f)
        if not isinstance(f, Expr):
            raise InputError("an expression is needed, not a relation; give constraints separately")
    if isinstance(f, numbers.Number):
        f = const(read_number(f, "the function"))
    if not isinstance(f, Expr):
        is_list = isinstance(f, Collection) and not isinstance(f, bytes)
        hint = (
            "for coefficients, write exactopt.Polynomial(...)"
            if is_list
            else "give text, a SymPy expression, a polynomial or a function"
        )
        raise InputError(f"{quoted(f)} can't be optimised; {hint}")
    return f, declared


def _in_order(parameters: list[str], count: int) -> list[str] | None:
    """The variables of a function that lists its parameters, where `count` bounds are given without names."""
    if count > 1 and parameters != natural_order(parameters):
        raise InputError(
            f"a list of bounds is in the order {listed(parameters)}, but the function lists "
            f"{', '.join(parameters)}; give the bounds as a dict"
        )
    return natural_order(set(parameters)) or None


def _read_polynomial(f: Any, x: Expr) -> Expr:
    if isinstance(f, Polynomial):
        return poly_at(f, x)
    if is_instance(f, "numpy", "poly1d"):
        return poly_at(Polynomial(f.coeffs.tolist()[::-1]), x)
    # NumPy maps `domain` onto `window` before it evaluates.
    a, b, c, d = (read_number(end, "an end of the polynomial's domain or window") for end in (*f.domain, *f.window))
    if a == b:
        raise InputError("the polynomial's domain is a single point, so it can't be mapped to its window")
    argument = x * ((d - c) / (b - a)) + (b * c - a * d) / (b - a)
    for basis, name in (("power", "Polynomial"), ("chebyshev", "Chebyshev")):
        if is_instance(f, "numpy.polynomial", name):
            return poly_at(Polynomial(f.coef.tolist(), basis), argument)
    raise InputError(f"NumPy's {type(f).__name__} basis is not read; use .convert(kind=Chebyshev), which rounds")


def _read_function(
    f: Callable[..., Any], declared: list[str] | None, count: int, bounds: Any
) -> tuple["TracedFunction", list[str]]:
    from exactopt.readers.python.tracing import trace

    parameters, is_scalar = required_parameters(f), bounds is None or is_one_range(bounds)
    if len(parameters) > 1 and (count in (0, len(parameters)) or (is_scalar and not declared)):
        # f(x, y). Names in the bounds go to the parameters of the same name, if that is what they are.
        variables = declared or parameters
        traced = trace(f, parameters if set(parameters) == set(variables) else variables, as_vector=False)
    else:
        variables = declared or (["x"] if is_scalar else [f"x{index}" for index in range(count)])
        try:
            traced = trace(f, variables, as_vector=not is_scalar)
        except InputError:
            if is_scalar and bounds is not None and not declared and _takes_vector(f):
                raise InputError(
                    f"the function takes a vector, but the bounds {quoted(bounds)} are one pair, for one number; "
                    f"give a list with a pair for each variable, as in [(-5, 5)] * 2. {NO_START}"
                ) from None
            raise
    if len(traced.values) != 1:
        raise InputError(f"the function returns {len(traced.values)} values; an objective returns one number")
    return traced, variables


def _takes_vector(f: Callable[..., Any]) -> bool:
    from exactopt.readers.python.tracing import trace

    try:
        return len(trace(f, ["x0", "x1"], as_vector=True).values) == 1
    except InputError:
        return False


def required_parameters(f: Callable[..., Any]) -> list[str]:
    """The names of the positional parameters without a default; none if the signature is hidden."""
    try:
        parameters = inspect.signature(f).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        p.name for p in parameters if p.default is p.empty and p.kind in (p.POSITIONAL_ONLY, p.POSITIONAL_OR_KEYWORD)
    ]


def _assemble(
    stated: Stated, variables: list[str] | None, domain: Domain, given: list[Any], bounds: Any, is_pair: bool
) -> Problem:
    objective, sides, notes = stated.goal, domain.sides, list(stated.notes)
    assert isinstance(objective, Expr)
    constraints: list[Constraint] = []
    own_ranges: dict[str, Range] = {}
    if given or stated.conditions or domain.conditions:
        ready = [item for item in given if isinstance(item, Constraint)]
        relations = [item for item in given if not is_scipy_form(item) and not isinstance(item, Constraint)]
        others = [read_condition(item, variables, stated.known) for item in relations]
        own, others, remarks = for_each_entry(objective, list(stated.conditions), others, variables or ())
        notes += remarks
        # Bounds that the text states are ranges, unless the caller gives others.
        own_ranges, own = ({}, own) if sides else ranges_in(own)
        constraints = [part for item in (*domain.conditions, *own, *others) for part in as_constraints(item)] + ready
    nodes = postorder(objective, *[constraint.expr for constraint in constraints])
    used = {item.value for item in nodes if item.op == "var"}.union(own_ranges)
    if variables is None:
        variables = natural_order(used) or (["x"] if len(sides) < 2 else [f"x{index}" for index in range(len(sides))])
        if given and any(isinstance(item, str) for item in given):
            _check_run_together(variables)
    elif missing := used.difference(variables):
        raise InputError(
            f"there are no bounds for {listed(missing)}; give some, or (None, None) for none, "
            "or a range in parameters to keep it in the answer"
        )
    ranges, unions = [side for _, side in sides], domain.unions
    if not sides:
        ranges = [own_ranges.get(name, Range()) for name in variables]
        if used and not (stated.variables or used.issubset(own_ranges)):
            found = f"the {'variable is' if len(variables) == 1 else 'variables are'} {listed(variables)}"
            notes.append(found if own_ranges else f"no bounds were given; {found}")
    elif sides[0][0] is not None:  # A command may list variables that the bounds leave free.
        ranges += [Range()] * (len(variables) - len(ranges))
    elif len(ranges) == 1 < len(variables) and (is_pair or is_instance(bounds, "scipy.optimize", "Bounds")):
        if is_pair:
            _check_shared(bounds, ranges[0], variables)
            notes.append(f"the bounds hold for each of {listed(variables)}")
        ranges, unions = ranges * len(variables), dict.fromkeys(range(len(variables)), unions[0]) if unions else {}
    if len(ranges) != len(variables):
        raise InputError(_miscount(variables, len(ranges)))
    for place, pieces in unions.items():
        constraints += as_constraints(within(var(variables[place]), pieces))
    if not (constraints or given):
        problem = Problem(objective, tuple(variables), tuple(ranges), (), tuple(notes))
        vars(problem)["nodes"] = nodes  # The cached property would walk the graph again.
        return problem
    forms = [read_scipy_form(item, variables) for item in given if is_scipy_form(item)]
    constraints += [part for parts, _ in forms for part in parts]
    originals = Originals(traced for _, traced in forms if traced is not None)
    whole = (
        {Constraint(var(x) - call("floor", var(x)), "=="): x for x in variables}
        if any(item.relation == "==" for item in constraints)
        else {}
    )
    kept = tuple(item for item in constraints if item not in whole)
    problem = Problem(objective, tuple(variables), tuple(ranges), kept, notes=tuple(notes), originals=originals)
    # This is how text says that a variable is an integer.
    return (
        problem.with_integers(whole[item] for item in constraints if item in whole)
        if len(kept) < len(constraints)
        else problem
    )


def _check_shared(bounds: Any, side: Range, variables: list[str]) -> None:
    """Refuse one pair for all variables where it may be a start point, or one of them the imaginary unit."""
    if letters := set(variables).intersection(UNIT_LETTERS):
        letter = min(letters)
        raise InputError(
            f"{letter} can be a variable or the imaginary unit; write I for the unit, or give the bounds by name"
        )
    lo, hi = side.lo, side.hi
    is_usual = lo is None or hi is None or lo is ZERO or lo is -hi or isinstance(bounds, str | tuple)
    if len(variables) == 2 and (side.is_point or not (is_usual or is_instance(bounds, "sympy", "Set"))):
        raise InputError(
            f"the bounds {quoted(bounds)} look like a point ({', '.join(variables)}); for one interval that holds for "
            f"both, give a tuple (a, b). {NO_START}"
        )


def _check_run_together(variables: Sequence[str]) -> None:
    """Each text is read alone, so `xy` in one may only now meet x and y from another."""
    letters = {name for name in variables if len(name) == 1}
    for name in variables:
        if len(name) > 1 and letters.issuperset(name):
            raise InputError(run_together(name, "*".join(name)))


def _miscount(variables: Sequence[str], count: int) -> str:
    found = (
        f"there {'is 1 variable' if len(variables) == 1 else f'are {len(variables)} variables'} ({listed(variables)})"
    )
    joined = [name for name in variables if len(name) > 1 and name.isalpha()]
    if count > len(variables):
        hint = f"if {joined[0]} means {'*'.join(joined[0])}, write that" if joined else "name them in a dict"
        return f"{found} but bounds for {count}; {hint}"
    return (
        f"{found} but bounds for only {count}; if no name is misspelt, give bounds for each, or (None, None) for none, "
        "or put those that stay in the answer in parameters"
    )
