"""`minimize` and `maximize`."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any, overload

from exactopt.api.checking import check_optimum, deadline_after
from exactopt.api.models import model_in
from exactopt.api.optimum import Optimum
from exactopt.api.options import read_check, read_goal, read_time_limit
from exactopt.api.parametric import ParametricOptimum, optimize_family
from exactopt.dispatch import select
from exactopt.dispatch.guard import check_outcome
from exactopt.dispatch.outcomes import reported
from exactopt.display.digits import enclosure_text
from exactopt.display.progress import progress_bar
from exactopt.formats.checkpoints import checkpointing
from exactopt.model.budget import Budget
from exactopt.readers.problem import compare_at_answer, read_problem
from exactopt.results.boundary import CallbackFailed, boundary
from exactopt.runtime.errors import InputError, InternalError, quoted
from exactopt.runtime.float_mode import require_default_mode, set_default_mode
from exactopt.runtime.workers import read_workers

Callback = Callable[[Optimum], Any]


@overload
def minimize(f: Any, bounds: Any = None, *, parameters: None = None, **options: Any) -> Optimum:
    """Without parameters, the result holds numbers."""


@overload
def minimize(f: Any, bounds: Any = None, *, parameters: Any, **options: Any) -> ParametricOptimum:
    """With parameters, it holds formulas."""


@boundary  # type: ignore[misc]
def minimize(
    f: Any,
    bounds: Any = None,
    *,
    constraints: Any = (),
    integrality: Any = None,
    parameters: Any = None,
    digits: int | None = None,
    atol: Any = None,
    method: str = "auto",
    time_limit: float | None = 60,
    workers: Any = 1,
    callback: Callback | None = None,
    progress: bool | None = None,
    check: bool = False,
    checkpoint: Any = None,
) -> Optimum | ParametricOptimum:
    """The global minimum of `f`, proved. What the result claims is true even if it ran out of time.

    f: text, a SymPy expression, a polynomial, or a function written with operators and NumPy's ufuncs. Or a whole
        model, which is optimised in its own sense: Pyomo's, or the `Path` of an .nl file.
    bounds: `(a, b)`, a list of pairs, a dict by name, a SymPy `Interval`, SciPy `Bounds`, or `None`.
    constraints: text such as `"x + y <= 1"`, SymPy relations, or SciPy's forms.
    integrality: the names of the integer variables, or a 0 or a 1 for each variable, as in SciPy.
    parameters: a range for each letter that is no variable, as `{"a": (0, None)}`. The result is then a formula.
    digits: significant digits of the minimum; 15 in one variable and 8 in several.
    atol: the width that will do for an enclosure that holds 0.
    method: `auto`; or, in one variable, `sturm`, `leap` or `taylor`, which record their own `steps`.
    time_limit: seconds, or `None`. At the limit, or on Ctrl-C, the result is `incomplete`.
    workers: threads, or an executor, for several variables.
    callback: gets an incomplete `Optimum` whenever the enclosure narrows. Return true to stop.
    progress: whether to draw a bar; by default only for long runs in a terminal or a notebook.
    check: also make a certificate and run the checker, within the time limit. The result's `checked` says how it went.
    checkpoint: a file to which the search saves itself every few seconds, and from which it goes on if that exists.

    >>> r = minimize("x^4 - 2x^3 - x^2 + 2x + 2", (-2, 3))
    >>> r.exact, r.count, [p.exact for p in r.points]
    (1, 2, [(1/2 - sqrt(5)/2,), (1/2 + sqrt(5)/2,)])
    """
    stated = f, bounds, constraints, integrality, parameters
    return _optimize("min", *stated, digits, atol, method, time_limit, workers, callback, progress, check, checkpoint)


@overload
def maximize(f: Any, bounds: Any = None, *, parameters: None = None, **options: Any) -> Optimum:
    """Without parameters, the result holds numbers."""


@overload
def maximize(f: Any, bounds: Any = None, *, parameters: Any, **options: Any) -> ParametricOptimum:
    """With parameters, it holds formulas."""


@boundary  # type: ignore[misc]
def maximize(
    f: Any,
    bounds: Any = None,
    *,
    constraints: Any = (),
    integrality: Any = None,
    parameters: Any = None,
    digits: int | None = None,
    atol: Any = None,
    method: str = "auto",
    time_limit: float | None = 60,
    workers: Any = 1,
    callback: Callback | None = None,
    progress: bool | None = None,
    check: bool = False,
    checkpoint: Any = None,
) -> Optimum | ParametricOptimum:
    """The global maximum of `f`, proved. The arguments are those of `minimize`.

    >>> maximize("x(1 - x)", (0, 1)).exact
    1/4
    """
    stated = f, bounds, constraints, integrality, parameters
    return _optimize("max", *stated, digits, atol, method, time_limit, workers, callback, progress, check, checkpoint)


def _optimize(
    sense: str,
    f: Any,
    bounds: Any,
    constraints: Any,
    integrality: Any,
    parameters: Any,
    digits: Any,
    atol: Any,
    method: str,
    time_limit: Any,
    workers: Any,
    callback: Callback | None,
    progress: bool | None,
    check: bool,
    checkpoint: Any,
) -> Optimum | ParametricOptimum:
    if parameters is not None:
        unused = {"method": method != "auto", "callback": callback is not None, "check": bool(check)}
        unused |= {"integrality": integrality is not None, "checkpoint": checkpoint is not None}
        family = f, bounds, constraints, parameters
        return optimize_family(sense, family, digits, atol, time_limit, progress, **unused)
    seconds = read_time_limit(time_limit)
    deadline, check = deadline_after(seconds), read_check(check)
    workers = read_workers(workers)
    if callback is not None and not callable(callback):
        raise InputError(f"callback is {quoted(callback)}; give a function of one argument")

    failures: list[Exception] = []

    def watch(budget: Budget) -> str | None:
        assert callback is not None
        # Nothing is raised from here, since an engine might take it for a failure of its own.
        try:
            so_far = reported(problem, budget, "still running")
            check_outcome(problem, so_far)
        except InternalError as error:
            failures.append(error)
            return "the guard found a fault"
        require_default_mode()
        try:
            wants_stop = bool(callback(Optimum(sense, problem, goal, so_far)))
        except StopIteration:
            wants_stop = True
        except Exception as error:
            error.add_note(f"raised by the callback of exactopt, which had proved {note()}")
            failures.append(CallbackFailed(error))
            wants_stop = True
        finally:
            set_default_mode()
        return "the callback asked to stop" if wants_stop else None

    def note() -> str:
        ends = (budget.lower, budget.upper) if sense == "min" else (-budget.upper, -budget.lower)
        return f"{sense} in {enclosure_text(*ends, 8)}"

    with progress_bar(progress, seconds, "s") as bar:
        # The clock starts before the input is read, since that takes time too.
        budget = Budget(seconds, watch if callback else None, bar.heartbeat(note))
        if (model := model_in(f)) is not None:
            f, sense = model, (model.sense or sense) if sense == "min" else sense
        problem = read_problem(f, bounds, constraints, sense=sense, integrality=integrality)
        if sense == "max":
            problem = problem.with_objective(-problem.objective)
        goal = read_goal(len(problem.variables), digits, atol)
        with checkpointing(checkpoint, problem):
            outcome = select.solve(problem, goal, budget, method, workers, counted=True)
        if callback is not None:
            with suppress(KeyboardInterrupt):
                budget.report(outcome.lower, outcome.upper, outcome.witness)
    if failures:
        raise failures[0]
    compare_at_answer(problem, outcome)
    if check:
        return Optimum(sense, problem, goal, *check_optimum(problem, goal, outcome, sense, deadline()))
    return Optimum(sense, problem, goal, outcome)
