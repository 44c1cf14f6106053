"""Text to an expression, a condition or a whole problem. Nothing is evaluated as code.

Each notation becomes the same tokens. Definitions, sums, indices, lists and sets are then written out on the tokens,
so that one grammar, with one set of doubts, reads them all.
"""

import re
from collections.abc import Collection, Iterable
from typing import NamedTuple

from exactopt.model.conditions import Condition
from exactopt.model.expression import Expr, variables_of
from exactopt.model.vocabulary import CONSTANTS
from exactopt.readers.logic import sides_of
from exactopt.readers.text.brackets import has, joined, kind_at, split, wrapped
from exactopt.readers.text.commands import Parts, read_command
from exactopt.readers.text.definitions import apply_definitions, read_heading
from exactopt.readers.text.grammar import read_tokens
from exactopt.readers.text.indices import expand_vector, join_indices, labels
from exactopt.readers.text.names import (
    RESERVED,
    homophones,
    is_constant,
    is_function,
    listed,
    natural_order,
    respell,
    split_products,
)
from exactopt.readers.text.prose import read_prose
from exactopt.readers.text.scanner import plain_tokens, tokenize
from exactopt.readers.text.sets import expand_lists, expand_sets, lone_names, separate_rows
from exactopt.readers.text.sums import expand_sums
from exactopt.readers.text.tokens import RELATIONS, Source, Token, plain
from exactopt.runtime.errors import InputError, error_at

Tokens = list[Token]
Names = Collection[str]
_RELATION_SIGNS = frozenset("<=>")


class Stated(NamedTuple):
    """What a text asks. `parameters` come from its heading, and `variables` from a command that lists them all.

    `known` are the variables that its conditions introduce.
    """

    goal: Expr | Condition
    sense: str | None = None
    conditions: tuple[Condition, ...] = ()
    parameters: tuple[str, ...] = ()
    variables: tuple[str, ...] = ()
    known: tuple[str, ...] = ()
    notes: tuple[str, ...] = ()


def parse(text: str, variables: Names | None = None) -> Expr:
    """The expression in `text`, which may start with `f(x) =`. If `variables` are given, no others may occur.

    >>> parse("f(x) = 2x² − |x|")
    Expr(add(mul(2, powi(x, 2)), mul(-1, abs(x))))
    >>> parse(r"\\sum_{k=1}^{2} x_k^k") is parse("x_1 + x_2^2")
    True
    """
    source, tokens = tokenize(text, variables or ())
    return _objective(source, tokens[:-1] if kind_at(tokens, len(tokens) - 1) == "." else tokens, variables, (), 0)[0]


def parse_condition(text: str, variables: Names | None = None, known: Names = (), in_bounds: bool = False) -> Condition:
    """As `parse`, for relations in a list or a logical combination. Other texts introduce `known` variables."""
    if tokens := plain_tokens(text, variables or known):
        source = Source(text)
    else:
        source, tokens = tokenize(text, variables or known)
        tokens = _listed(source, tokens, variables or known, in_bounds=in_bounds)
    return _condition(source, tokens, variables, {*known, *lone_names(tokens)} if variables is None else ())


def introduced_names(text: str, in_bounds: bool = False) -> list[str]:
    """The variables that a condition introduces, as `a, b > 0` does. Elsewhere, `ab` is their product."""
    try:
        if tokens := plain_tokens(text, ()):
            return lone_names(tokens)
        source, tokens = tokenize(text)
        tokens = _listed(source, tokens, (), in_bounds=in_bounds)
        return lone_names(tokens) + homophones(tokens)
    except InputError:  # It may need the other texts' variables. If it is wrong, that shows when it is read.
        return []


def indexed_labels(text: str) -> list[str]:
    """The variables that the text writes with an index in brackets, as it writes them."""
    if "[" not in plain(text):
        return []
    try:
        source, tokens = tokenize(text)
        return [label for label in labels(_written_out(source, tokens, ())) if "[" in label]
    except InputError:  # It was read with the help of its definitions or its bounds.
        return re.findall(r"\b\w+(?:\[[0-9]+\])+", plain(text))


def parse_problem(
    text: str,
    declared: Names | None = None,
    known: Names = (),
    size: int = 0,
    is_statement: bool = False,
    is_bounded: bool = False,
) -> Stated:
    """An objective or a statement, with whatever else the text says. `size` counts the bounds that have no names."""
    if not is_statement and _RELATION_SIGNS.isdisjoint(text) and (tokens := plain_tokens(text, declared or known)):
        return Stated(read_tokens(Source(text), tokens, declared, known), known=tuple(dict.fromkeys(known)))
    source, tokens = tokenize(text, declared or known)
    tokens = apply_definitions(source, tokens)
    parts = read_command(source, tokens) or read_prose(source, tokens, declared or known, is_statement)
    variables = _names(source, parts.variables)
    declared = [*dict.fromkeys([*(declared or ()), *variables])] if variables else declared
    relations = [_listed(source, part, declared or known, is_list=True) for part in parts.conditions]
    introduced = _names(source, (item for part in parts.introduced for item in split(part) if item))
    known = [*dict.fromkeys([*known, *introduced, *(name for part in relations for name in lone_names(part))])]
    if known and not declared:
        known += [name for name in homophones(tokens) if name not in known]
    goal: Expr | Condition
    parameters: list[str]
    if is_statement:
        if not (is_bounded or parts.conditions):
            _refuse_trailing_bound(source, parts.goal)
        tokens = _listed(source, parts.goal, declared or known)
        goal, parameters = (
            _condition(source, tokens, declared, {*known, *(t.text for t in tokens if t.is_variable)}),
            [],
        )
    else:
        goal, parameters = _objective(source, parts.goal, declared, known, size)
        heading = read_heading(parts.goal).name
        if heading and any(token.text == heading.text for part in relations for token in part):
            raise source.error(heading, f"{heading.text} names the objective; write that out in the conditions")
    conditions = [_condition(source, part, declared, [*known, *parameters]) for part in relations]
    if introduced and not is_statement:
        _check_introduced(introduced, goal, [*known, *(declared or ())])
    if parts.quantified and not is_statement:
        _check_quantified(source, parts.quantified, goal, [*(declared or ()), *known])
    if parts.domains:
        used = variables_of(*(side for part in (goal, *conditions) for side in sides_of(part)))
        conditions += _domains(source, parts, variables or parameters or natural_order(used) or ["x"])
    facts = conditions, parameters, variables, known, dict.fromkeys(parts.notes)
    return Stated(goal, parts.sense, *map(tuple, facts))  # type: ignore[arg-type]


def _check_introduced(introduced: list[str], goal: Expr | Condition, known: Names) -> None:
    """In `min over x of x*y`, y would be a parameter. Where the text names a vector, its entries are meant."""
    used = variables_of(*sides_of(goal))
    if free := [name for name in used.difference(known) if name.rstrip("_0123456789") not in introduced]:
        raise InputError(f"the optimum is over {listed(introduced)}, so give {listed(free)} a value or bounds")


def _check_quantified(source: Source, clauses: list[Tokens], goal: Expr | Condition, names: Names) -> None:
    """In `max k subject to x^2 >= k*x for all x > 1`, x is not free to be chosen. An entry such as x_i may be."""
    used = variables_of(*sides_of(goal))
    stems = {name.rstrip("_0123456789") for name in used}
    for clause in clauses:
        for name in respell(_written_out(source, clause, names), used):
            is_variable = name.kind == "name" and (name.text in names or name.text in lone_names(clause))
            if is_variable and name.text not in used and name.text.partition("_")[0] not in stems:
                raise source.error(
                    name,
                    f"a constraint that must hold for all {name.text} is not read; "
                    f"if {name.text} is to be chosen too, give its condition after a comma",
                )


def _refuse_trailing_bound(source: Source, tokens: Tokens) -> None:
    """In `sin(x) < x, x > 0` the second relation may be a claim or a hypothesis."""
    first, *rest = split(tokens)
    if rest and has(first, *RELATIONS) and not _is_bound(first) and _is_bound(rest[-1]):
        message = "this is ambiguous: write 'for' before a hypothesis, or 'and' before a second claim"
        raise source.error(rest[0][0] if rest[0] else first[0], message)


def _is_bound(tokens: Tokens) -> bool:
    """Whether the relation has just one variable, as a side of its own."""
    sides = [
        side
        for side in split(tokens, (*RELATIONS, "∈"))
        if any(t.kind == "name" and not is_constant(t.text) and not is_function(t.text) for t in side)
    ]
    return len(sides) == 1 and len(sides[0]) == 1


def _domains(source: Source, parts: Parts, names: list[str]) -> list[Condition]:
    """That the variables lie in each set that the text gives for all of them."""
    conditions = []
    for domain in parts.domains:
        head = domain[0]._replace(gap="")
        point = wrapped(joined(([head.made("name", name)] for name in names), ",", head), head)
        conditions.append(_condition(source, [*point, head.made("∈"), *domain], names, ()))
    return conditions


def _names(source: Source, items: Iterable[Tokens]) -> list[str]:
    names = []
    for item in items:
        name = join_indices(source, item, ())
        if [token.kind for token in name] != ["name"] or name[0].text in (*RESERVED, "Pi"):
            raise error_at(source.text, item[0].start if item else 0, "a variable is needed here")
        names.append(name[0].text)
    return [*dict.fromkeys(names)]


def _written_out(source: Source, tokens: Tokens, names: Names) -> Tokens:
    return join_indices(source, expand_sums(source, tokens, names), names)


def _listed(source: Source, tokens: Tokens, names: Names, is_list: bool = False, in_bounds: bool = False) -> Tokens:
    """A condition without commas."""
    while tokens and tokens[-1].kind in ".,":
        tokens = tokens[:-1]
    tokens = separate_rows(source, tokens, is_list or in_bounds)
    if not names and any(token.text == "cyc" for token in tokens):  # Its own list may name the variables.
        simple = [part for part in split(tokens) if all(token.text != "cyc" for token in part)]
        names = [
            part[0].text for part in simple if kind_at(part, 0) == "name" and kind_at(part, 1) in (*RELATIONS, "end")
        ]
    return expand_lists(source, _written_out(source, tokens, names), in_bounds)


def _read(source: Source, tokens: Tokens, declared: Names | None, known: Names) -> Expr | Condition:
    names = set(known if declared is None else declared)
    if names and any(t.kind == "name" and t.text not in names and not is_function(t.text) for t in tokens):
        tokens = respell(tokens, names)
        # To Mathematica, xy is one name.
        tokens = (
            tokens if source.dialect == "mathematica" else split_products(tokens, {*names, *_units(tokens, declared)})
        )
    if source.dialect == "mathematica":
        degree = [token.text == "Degree" and token.text not in names for token in tokens]
        tokens = [
            part
            for token, is_degree in zip(tokens, degree, strict=True)
            for part in (wrapped([token.made("number", "1"), token.made("°")], token) if is_degree else [token])
        ]
    return read_tokens(source, expand_sets(source, tokens), declared, known)


def _units(tokens: Tokens, declared: Names | None) -> str:
    """The letters that may be the imaginary unit at the start of a name such as `jw`."""
    return "ij" if declared and any(token.text[1:] in declared and token.text[0] in "ij" for token in tokens) else ""


def _condition(source: Source, tokens: Tokens, declared: Names | None, known: Names) -> Condition:
    value = _read(source, tokens, declared, known)
    if not isinstance(value, Condition):
        raise error_at(source.text, tokens[-1].stop, "a relation is needed; add '<= 0', '>= 0' or '== 0'")
    return value


def _objective(
    source: Source, tokens: Tokens, declared: Names | None, known: Names, size: int
) -> tuple[Expr, list[str]]:
    """The expression, and the parameters of its heading."""
    _, heading, tokens = read_heading(tokens)
    parameters = _names(source, heading) if all(item[0].text not in RESERVED for item in heading) else None
    for name in [item[0].text for item in heading if len(item) == 1]:
        if name in RESERVED or (name in CONSTANTS and declared is not None and name not in declared):
            raise error_at(
                source.text, 0, f"the heading makes {name} a variable, but it would be read as a constant; rename it"
            )
    assert parameters is not None
    size = len(declared) if declared else size
    if source.dialect == "matlab" and len(parameters) == 1:
        if size:
            tokens = expand_vector(source, tokens, parameters[0], size)
        elif needy := next((t for t in tokens if t.text in ("sum", "prod", "norm", "end", "length", "numel")), None):
            raise source.error(needy, f"the length of {parameters[0]} is unknown; give a pair of bounds for each entry")
    is_scalar = len(parameters) != 1
    tokens = _written_out(source, tokens, declared or [*known, *(parameters if is_scalar else ())])
    parameters = _entries(tokens, parameters, size)
    if declared is None and parameters:
        declared = [*parameters, *known]
    value = _read(source, tokens, declared, known)
    if not isinstance(value, Expr):
        relation = next((token for token in tokens if token.kind in RELATIONS), tokens[0])
        raise source.error(relation, "an expression is needed, not a relation; give constraints separately")
    return value, parameters


def _entries(tokens: Tokens, parameters: list[str], size: int) -> list[str]:
    """The parameters, with the entries of each that is a vector in its place."""
    names, result = {token.text for token in tokens if token.kind == "name"}, []
    for parameter in parameters:
        pattern = re.compile(re.escape(parameter) + r"(_?)([0-9]{1,4})")
        found = [match for name in names.difference(parameters) if (match := pattern.fullmatch(name))]
        if parameter in names or not found:
            result.append(parameter)
            continue
        numbers = [int(match[2]) for match in found]
        first = min(1, *numbers)
        last = max(*numbers, first + size - 1 if len(parameters) == 1 else 0)
        result += [f"{parameter}{found[0][1]}{number}" for number in range(first, last + 1)]
    return result
