"""Which names in a text are variables, and what is wrong with the others."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Iterable
from itertools import takewhile

from exactopt.model.vocabulary import CONSTANTS, WORDS
from exactopt.readers.text.calls import TEXT_WORDS
from exactopt.readers.text.tokens import CLOSERS, Token, is_name, plain
from exactopt.runtime.errors import InputError, error_at, quoted

LOGIC_WORDS = frozenset({"piecewise", "if", "where", "and", "or", "not", "eq", "ne", "lt", "le", "gt", "ge"})
_RESERVED_WORDS = frozenset(name for name, word in WORDS.items() if word.reserved)
"""The other words, such as `beta`, are functions only before a bracket, and if no variable has their name."""
TRUTH_WORDS = ("True", "False", "true", "false")
RESERVED = ("pi", "oo", "undefined")
"""Text never takes these for variables, so a symbol of such a name gets a `_` after it."""
_NOT_FINITE = ("oo", "inf", "infinity", "nan", "zoo")
_LONGEST_RUN = 24
"""Letters of a name that is still tried as a product."""
_COMMON_VARIABLES = ("x", "y", "z", "t")
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi rho sigma tau upsilon phi chi psi omega "
    "Gamma Delta Theta Lambda Xi Sigma Phi Psi Omega"
)
GREEK_NAMES = frozenset(_GREEK.split())
_SCIENTIFIC = re.compile(r"([0-9.]+)([eE])([-+]?)([0-9]+)")
_PROSE = re.compile(
    "(?:min|max|optim)imi[sz]e|arg(?:min|max)|find|solve|prove|show|that|subject|given|let|for|forall|exists|when|then"
    "|else|otherwise|with|of|the|is|plus|minus|times|over|squared|cubed|etc|dots|[lc]dots|deg|degrees|percent",
    re.IGNORECASE,
)
"""Words that are prose even where a sign parts them from the formula, as in `minimize -x`."""
_NOT_READ = {
    **dict.fromkeys(("int", "integrate", "nintegrate", "integral"), "for an integral, give SymPy's Integral"),
    **dict.fromkeys(("diff", "derivative"), "for a derivative, give SymPy's Derivative"),
    **dict.fromkeys(("sum", "prod", "product", "total"), "give the index and its limits, as in sum(x^k, k=1..5)"),
    **dict.fromkeys(("minimize", "maximize", "nminimize", "nmaximize"), "such a command must be the whole text"),
    "fmincon": "give its function, and its bounds and constraints as text",
}
_CALL_WITHOUT_BRACKETS = re.compile(r"((?:a|arc)?(?:sin|cos|tan|cot)h?|ln|log|exp|sqrt)_?[0-9]\w*", re.IGNORECASE)
_UNDOUBTED = re.compile(r"(?:[-+*/^() .0-9]|(?:sin|cos|tan|exp|log|sqrt|abs)\(|(?:[xyzt]|pi)(?![\w.]| *\())*+")
"""Text in which no name or number has a second reading."""
_FORTRAN_EXPONENT = re.compile(r"[dD](?:[-+][0-9]+|0+)\b")


def natural_order(names: Collection[str]) -> list[str]:
    """Alphabetical, but with `x2` before `x10`."""

    if len(names) < 2:
        return list(names)

    def key(name: str) -> list[tuple[int, str]]:
        parts = enumerate(re.split(r"([0-9]+)", name))
        return [(len(part.lstrip("0")), part.lstrip("0")) if place % 2 else (0, part) for place, part in parts]

    return sorted(sorted(names), key=key)


def variable_name(label: object) -> str:
    """The name by which text calls a user's symbol or key: `x[0]` is `x0`, and `\\alpha_{1}` is `alpha_1`."""
    name = re.sub(r"[\\{}\[\]]", "", plain(str(label)).strip()).replace("π", "pi")
    name = "".join(letter if is_name("x" + letter) else "_" for letter in name)
    if not is_name(name):
        name = "_" + name
    return name + "_" if name in RESERVED else name


def _spelling(label: str) -> str:
    """What tells labels apart: their signs and where one index ends, but not the kind of brackets or white space."""
    parted = re.sub(r"(?<=[0-9])[\]}]?[\[{](?=[0-9])", ";", re.sub(r"\s", "", plain(label)))
    return re.sub(r"[\\{}\[\]]", "", parted).replace("π", "pi")


def check_distinct(labels: Iterable[str]) -> None:
    """Refuse labels of different variables that would get one name, as `x[1][11]` and `x[11][1]`, or `x'` and `x*`."""
    seen: dict[str, str] = {}
    for label in dict.fromkeys(labels):
        name = variable_name(label)
        if _spelling(other := seen.setdefault(name, label)) != _spelling(label):
            raise InputError(
                f"{quoted(other)} and {quoted(label)} would both be the variable {name}; "
                "give them different names of letters, digits and _, such as x_1_11"
            )


def is_function(name: str) -> bool:
    """Whether text takes the name, in any letter case, for a function or a word of logic."""
    return (word := name.lower()) in _RESERVED_WORDS or word in LOGIC_WORDS


def is_constant(name: str) -> bool:
    """Whether text takes the name for a number or a truth value, unless it is declared as a variable."""
    return name in CONSTANTS or name in TRUTH_WORDS or name.lower() in _NOT_FINITE


def respell(tokens: list[Token], names: Collection[str]) -> list[Token]:
    """With `x_1` for the variable `x1` among `names`, `theta` for `θ`, and the other way round."""
    if not names or not (others := {token.text for token in tokens if token.kind == "name"}.difference(names)):
        return tokens
    owners: dict[str, list[str]] = {}
    for name in names:
        owners.setdefault(_sound(name), []).append(name)
    others.difference_update(homophones(tokens))
    new = {name: found[0] for name in others if len(found := owners.get(_sound(name), [])) == 1 and not _is_known(name)}
    return [t._replace(text=new[t.text]) if t.kind == "name" and t.text in new else t for t in tokens]


def spelt_as(label: object, variables: Collection[str]) -> str:
    """The name for a user's key, which is that of the one variable that `respell` would take it for, if any."""
    if (name := label if isinstance(label, str) and label in variables else variable_name(label)) in variables:
        return name
    found = [other for other in variables if _sound(other) == _sound(name)]
    return found[0] if len(found) == 1 else name


def homophones(tokens: list[Token]) -> list[str]:
    """The names that one text spells in two ways, as `phi` and `varphi`. Its author tells them apart."""
    spellings: dict[str, list[str]] = {}
    for name in dict.fromkeys(token.text for token in tokens if token.kind == "name"):
        if not _is_known(name):
            spellings.setdefault(_sound(name), []).append(name)
    return [name for found in spellings.values() if len(found) > 1 for name in found]


def _sound(name: str) -> str:
    """The name with a Greek letter spelt out, and no `_` before its number."""
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(name[0], ""))
    if greek:
        letter = greek[2].lower().replace("lamda", "lambda")
        name = (letter if greek[1] == "SMALL" else letter.title()) + name[1:]
    return re.sub(r"(?<=\D)_(?=[0-9]+$)", "", re.sub("^var(?=phi|epsilon|theta|rho)", "", name))


def split_products(tokens: list[Token], names: Collection[str]) -> list[Token]:
    """With `xy` as `x y` and `sinx` as `sin x`, where the variables among `names` allow just one such reading."""
    result: list[Token] = []
    found: dict[tuple[str, bool], list[str] | None] = {}
    for token, following in zip(tokens, [*tokens[1:], *tokens[-1:]], strict=True):
        name = token.text
        if token.kind != "name" or name in names or _is_known(name) or name.lower() in WORDS or token.label:
            result.append(token)
            continue
        if (key := (name, following.kind == "^")) not in found:
            found[key] = _only_split(name, names, key[1])
        start, gap = token.start, token.gap
        for part in found[key] or [name]:
            stop = token.stop if part is name else min(start + len(part), token.stop)
            result.append(token._replace(text=part, start=start, stop=stop, gap=gap))
            start, gap = stop, ""
    return result


def _only_split(name: str, names: Collection[str], is_raised: bool) -> list[str] | None:
    """Euler's number is a factor only as the base of a power, so that a misspelt name is not taken for a product."""
    if len(name) > _LONGEST_RUN:
        return None
    runs: dict[int, list[list[str]]] = {0: [[]]}
    for stop in range(1, len(name) + 1):
        for start in list(runs):
            part = name[start:stop]
            if part in names or part in _RESERVED_WORDS or part == "pi" or (name[start:] == "e" and is_raised):
                runs[stop] = [*runs.get(stop, []), *([*run, part] for run in runs[start])][:2]
    found = runs.get(len(name), [])
    return found[0] if len(found) == 1 and any(part in names for part in found[0]) else None


def find_variables(
    text: str, tokens: list[Token], declared: Collection[str] | None, known: Collection[str] = ()
) -> set[str]:
    """The variables of the text. Unless `declared` lists them, they are the `known` ones and the names that mean
    nothing else."""
    if declared is None and not known and _UNDOUBTED.fullmatch(text):
        return {token.text for token in tokens if token.kind == "name"}.intersection(_COMMON_VARIABLES)
    places = [place for place, token in enumerate(tokens) if token.kind == "name"]
    if declared is not None:
        variables = set(declared)
    else:
        bare = {tokens[place].text for place in places if tokens[place + 1].kind not in CLOSERS}
        variables = {name for name in bare if not _is_known(name) and name.lower() not in _NOT_FINITE}
        known = {*known, *(tokens[p].text for p in places if tokens[p].is_variable and not _may_be_call(tokens, p))}
        variables.update(known)
    _check_spellings(text, tokens, variables)
    seen: set[str] = set()
    for place in places:
        token = tokens[place]
        if token.text in (known if declared is None else variables):
            continue
        if len(token.text) > 1 and token.text in variables and _is_prose(tokens, place):
            raise error_at(text, token.start, reads_as_word(token.text))
        if token.text in seen or (_is_known(token.text) and not token.is_variable):
            continue
        if _is_callable(token.text) and token.text not in variables and tokens[place + 1].kind in CLOSERS:
            continue
        seen.add(token.text)
        complaint = _doubt(text, token, tokens[place - 1], variables)
        if complaint is None and token.text not in variables:
            complaint = _unknown(token.text, tokens[place + 1].kind in CLOSERS, variables)
        if complaint is not None:
            raise error_at(text, token.start, complaint)
    return variables


def _may_be_call(tokens: list[Token], place: int) -> bool:
    """In LaTeX, `a(b + c)` is a product, while `u(x)`, `J_0(2x)` and `\\Phi(x - 1)` may be unknown functions."""
    if tokens[place + 1].text != "(":
        return False
    inside = takewhile(lambda token: token.kind != ")", tokens[place + 2 : place + _LONGEST_RUN])
    is_letter = re.fullmatch("[a-z](?:_.*)?", tokens[place].text)
    return not (is_letter and any(token.kind in ("+", "-") for token in inside))


def reads_as_word(name: str) -> str:
    """The complaint about a word of prose."""
    return (
        f"{quoted(name)} reads as a word that is not understood; give the formula, its bounds and its constraints "
        "separately. If it is a variable, name it in the bounds, or write * for its products"
    )


def _is_callable(name: str) -> bool:
    return name.lower() in WORDS or name.lower() in TEXT_WORDS


def _is_prose(tokens: list[Token], place: int) -> bool:
    """Whether a name is a word: it has several letters, and only white space joins it to an operand beside it."""
    name = tokens[place].text
    stem = re.split("[0-9_]", name)[0]
    if len(stem) < 2 or stem in GREEK_NAMES:
        return False
    first = last = place
    while first and tokens[first - 1].kind in CLOSERS and tokens[last + 1].kind in CLOSERS.values():
        first, last = first - 1, last + 1
    before, after = tokens[first - 1], tokens[last + 1]
    is_argument = first < place and is_function(before.text)
    follows = before.kind in ("number", "name", "!", *CLOSERS.values()) and tokens[first].gap and not is_argument
    precedes = after.kind in ("number", "name", *CLOSERS) and after.gap and not is_argument
    # Bars don't show whether they open, but a bar that encloses the name has no space on the inside.
    beside_bar = (before.kind == "|" and tokens[first].gap and not before.gap and first > 1) or (
        after.kind == "|" and after.gap and not tokens[last + 2].gap and tokens[last + 2].kind in ("number", "name")
    )
    return bool(follows or precedes or beside_bar or _PROSE.fullmatch(name))


def _check_spellings(text: str, tokens: list[Token], variables: set[str]) -> None:
    """Refuse numbers and names whose spelling has a second reading, given the variables."""
    names = {token.text for token in tokens if token.kind == "name"}
    styles: dict[str, str] = {}
    has_styles = not text.isascii()
    for place, token in enumerate(tokens):
        complaint = None
        if token.kind == "number" and not token.text.isdigit():
            complaint = _doubtful_number(token.text, variables, names)
        elif token.text in variables and token.kind == "name":
            is_bare = token.stop - token.start == len(token.text) and tokens[place + 1].kind not in CLOSERS
            if (is_bare and not has_styles) or is_function(token.text):
                continue
            written, kinds = text[token.start : token.stop], ""
            if tokens[place + 1].kind in CLOSERS:
                kinds = "".join([other.kind if not other.gap else " " for other in tokens[place + 1 : place + 5]])
            if "." in written and written.endswith("." + token.text):
                complaint = f"{quoted(written)} and the variable {token.text} would be one name; write exp(1) for e"
            elif kinds.startswith(("(number)", "[number]", "[-number]")):
                complaint = f"this can be an index or a product; write a name such as {token.text}1, or a *"
            elif kinds.startswith("(") and (word := WORDS.get(token.text.lower())) and word.fewest == 1:
                complaint = f"{token.text} is both a variable and a function; write a *, or rename the variable"
            elif has_styles and not token.label and styles.setdefault(token.text, _style(written)) != _style(written):
                complaint = f"two letters that differ only in style are both read as {token.text}; rename one"
        if complaint is not None:
            raise error_at(text, token.start, complaint)


def _doubtful_number(number: str, variables: set[str], names: set[str]) -> str | None:
    """`2e+1` is 20, but where e is a variable it can as well be 2*e + 1, and `2e1` can be 2*e1."""
    match = _SCIENTIFIC.fullmatch(number)
    if match is None:
        return None
    factor, letter, sign, digits = match.groups()
    if not sign:
        is_doubtful = letter + digits in variables
    elif letter in variables:
        is_doubtful = factor != "1"
    else:  # Beside Euler's number, only forms that are unusual for a number: e^x - 2e-3 is clear.
        is_doubtful = (
            letter in names and factor != "1" and (sign + digits == "-1" or (sign == "+" and len(digits) == 1))
        )
    product = f"{factor}*{letter}{f' {sign} ' if sign else ''}{digits}"
    readings = f"{factor}*10^({sign.strip('+')}{digits}) or as {product}"
    return (
        f"{quoted(number)} is ambiguous: it can be read as {readings}; write the one you mean" if is_doubtful else None
    )


def _style(written: str) -> str:
    """The letters that `plain` changes although authors use them as different ones: bold, script, and ϕ beside φ."""
    if written.isascii():
        return ""
    marks = ("BOLD", "SCRIPT", "FRAKTUR", "BLACK-LETTER", "DOUBLE-STRUCK", "SANS-SERIF", "SYMBOL")
    letters = (letter for letter in written if not letter.isascii() and letter.isalpha())
    return "".join(letter for letter in letters if any(mark in unicodedata.name(letter, "") for mark in marks))


def _is_known(name: str) -> bool:
    return name in CONSTANTS or name in TRUTH_WORDS or is_function(name)


def _doubt(text: str, token: Token, before: Token, variables: set[str]) -> str | None:
    """Why a name that was not declared can't be taken for a variable, if there is a reason."""
    name = token.text
    if name == "s.t.":
        return reads_as_word(name)
    if name.lower() in _NOT_FINITE:
        return f"'{name}' is not a real number; an infinity can only be a bound"
    if not name.isidentifier() or (
        not name.isascii() and any(unicodedata.decomposition(letter).startswith("<super>") for letter in name)
    ):
        return f"{quoted(name)} holds a raised letter or a numeral that is not read; write ^ for a power"
    if name in variables and (call := _CALL_WITHOUT_BRACKETS.fullmatch(name)):
        return f"{quoted(name)} reads as a call of {call[1]}; put the argument in brackets, or name it in the bounds"
    if name in variables and _FORTRAN_EXPONENT.match(text, token.start) and "." in before.text and not token.gap:
        return "an exponent is written with e, as in 1.5e-3; for a product, write *"
    if parts := _split(name, variables):
        product = "*".join(parts)
        for index, part in enumerate(parts[:-1]):
            if part.lower() in _RESERVED_WORDS:
                product = "*".join([*parts[:index], f"{part}({'*'.join(parts[index + 1 :])})"])
                break
        return run_together(name, product)
    return None


def has_run_together(text: str, declared: Collection[str]) -> bool:
    """Whether a name that is not declared can be a product of the others, as `xe` can in `xe^{-x}`."""
    names = set(re.findall(r"(?<!\w)[0-9]*([A-Za-z]\w*)", text))
    variables = {name for name in names if not _is_known(name)}.union(declared)
    return any(_split(name, variables) for name in variables.difference(declared) if not _is_callable(name))


def run_together(name: str, product: str) -> str:
    """The complaint about a name, such as `xy`, that can also be read as a product."""
    return (
        f"'{name}' is ambiguous: it can be read as {product} or as one name, {name}; "
        "write the first, or name the second in the bounds"
    )


def _split(name: str, variables: set[str]) -> list[str] | None:
    """`name` as a run of other variables, `pi`, `e` and functions, if it is one."""
    if len(name) == 1 or len(name) > _LONGEST_RUN:
        return None
    runs: dict[int, list[str]] = {0: []}
    for stop in range(1, len(name) + 1):
        for start in list(runs):
            part = name[start:stop]
            is_argument = (
                part in _COMMON_VARIABLES and start > 0 and runs[start][-1].lower() in (*_RESERVED_WORDS, "pi")
            )
            is_constant = part == "pi" or (
                part == "e" and not (start and runs[start][-1].lower() in _RESERVED_WORDS)
            )  # "sine"
            if part != name and (part in variables or part.lower() in _RESERVED_WORDS or is_constant or is_argument):
                runs.setdefault(stop, [*runs[start], part])
    return runs.get(len(name))


def _unknown(name: str, is_called: bool, variables: set[str]) -> str:
    if is_called:
        close = difflib.get_close_matches(name.lower()[:40], WORDS, 1, 0.76)
        hint = f"did you mean {close[0]}?" if close else "for a product, write * before the bracket"
        hint = _NOT_READ.get(name.lower(), hint)
        return f"the function {quoted(name)} is unknown; {hint}"
    if not variables:
        return f"{quoted(name)} is not a known constant, and no variable can stand here"
    power = re.fullmatch(r"(\D+)([0-9]+)", name)
    hint = f"; for a power, write {power[1]}^{power[2]}" if power and power[1] in variables else ""
    hint = hint or "; give it bounds or, to keep it in the formula of a minimum, a range in parameters"
    return f"the name {quoted(name)} is unknown and has no bounds; the variables are {listed(variables)}{hint}"


def listed(names: Collection[str]) -> str:
    """The names for a message, in natural order, and shortened if there are many."""
    ordered = natural_order(names)
    return ", ".join(ordered if len(ordered) <= 12 else [*ordered[:10], "...", ordered[-1]])
