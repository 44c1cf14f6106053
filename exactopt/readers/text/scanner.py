"""Which notation a text is in, and its tokens."""

import re
from collections.abc import Collection

from exactopt.model.vocabulary import WORDS
from exactopt.readers.text.brackets import balanced
from exactopt.readers.text.calls import TEXT_WORDS
from exactopt.readers.text.commands import COMMANDS
from exactopt.readers.text.latex import scan_latex
from exactopt.readers.text.names import LOGIC_WORDS, has_run_together
from exactopt.readers.text.sets import close_intervals
from exactopt.readers.text.tokens import RELATIONS, Dialect, Source, Token, plain, scan, scan_plain
from exactopt.runtime.errors import InputError, error_at
from exactopt.runtime.input_limits import MAX_TEXT_LENGTH

_LATEX = re.compile(r"\\(?!\[[A-Z][A-Za-z]+\]|\r?\n)|\$|_\{")
_MATLAB = re.compile(r"@\s*\(|\bfmin[a-z]+\(")
_MARKS = re.compile(r"(?<=_)\?(?:Numeric|Number)Q|(?<=[0-9.])`[0-9.]*")
"""Tests on a pattern, and marks of precision."""
_CALL = re.compile(r"\b([A-Za-z]\w*+)([\[(])")
_NOISE = re.compile(r"\(\*(?:[^*]|\*(?!\)))*+(?:\*\)|(?P<open>\Z))|^[ \t]*(?:In\[[0-9]+\]:=|>>(?= ))", re.MULTILINE)
"""Mathematica's comments, and prompts."""
_EATEN_BACKSLASH = re.compile(r"\x0c(?=rac|orall)|\x08(?=egin|eta|inom|ig)|\x07(?=lpha|rc)|\r(?=ight)|\t(?=imes|ext\{)")
_PLAIN = re.compile(
    r"(?:[-+*/^() <>=]|[0-9]++(?:\.[0-9]++)?|(?:a?(?:sin|cos|tan)h?|exp|log|sqrt|abs)\("
    r"|(?:pi|[A-Za-z][0-9]*+)(?!\w| *\())++"
)
_NUMBERED = re.compile("[A-Za-z][0-9]+")
_LONGEST_PLAIN = 1000
_CALLED = frozenset({*WORDS, *TEXT_WORDS, *LOGIC_WORDS, *COMMANDS, "sum", "product", "element", "forall", "subscript"})


def plain_tokens(text: str, names: Collection[str]) -> list[Token]:
    """The tokens of a short formula or relation that needs no step but the grammar; none for any other text."""
    if len(text) > _LONGEST_PLAIN or "->" in text or "*^" in text or not _PLAIN.fullmatch(text):
        return []
    if names and any(name not in names for name in _NUMBERED.findall(text)):  # x1 may be how x_1 is spelt.
        return []
    return scan_plain(text)


def tokenize(text: str, names: Collection[str] = ()) -> tuple[Source, list[Token]]:
    """The tokens, with brackets balanced. `names` are the variables that are known so far."""
    if len(text) > MAX_TEXT_LENGTH:
        raise InputError(f"the text has {len(text):,} characters; the limit is {MAX_TEXT_LENGTH:,}")
    if eaten := _EATEN_BACKSLASH.search(text):
        raise error_at(
            text,
            eaten.start(),
            "a backslash was read as an escape; put LaTeX in r'...' in Python, and in '...' in TOML",
        )
    source = Source(text, _dialect(text, names))
    if "?" in text and text.rstrip().endswith("?"):
        text = text.rstrip()[:-1]
    if source.dialect == "latex":
        tokens = scan_latex(text, names)
    else:
        simple = _NOISE.sub(lambda noise: noise[0] if noise["open"] is not None else _blank(noise), plain(text))
        if source.dialect == "mathematica":
            simple = _MARKS.sub(_blank, simple)
        if source.dialect == "matlab":
            simple = re.sub(r"(?:^|(?<=[;\s]))%.*", _blank, simple)
        tokens = list(scan(text, simple=simple))
        tokens = _with_or(tokens, source.dialect) if "||" in simple else tokens
    return source, list(balanced(text, close_intervals(tokens, names)))


def _with_or(tokens: list[Token], dialect: Dialect) -> list[Token]:
    """`||` is `or` after a relation, outside all bars. Mathematica has no other meaning for it."""
    result: list[Token] = []
    bars, has_relation = 0, False
    for token, following in zip(tokens, [*tokens[1:], tokens[-1]], strict=True):
        is_second = token.kind == "|" and not token.gap and bool(result) and result[-1].kind == "|"
        is_apart = is_second and result[-1].gap and following.gap and bars % 2 and has_relation
        if is_second and (is_apart or dialect == "mathematica"):
            result[-1], bars = result[-1]._replace(kind="or", text="||"), bars - 1
            continue
        result.append(token)
        bars, has_relation = bars + (token.kind == "|"), has_relation or token.kind in RELATIONS
    return result


def _blank(match: re.Match[str]) -> str:
    return " " * len(match[0])


def _dialect(text: str, names: Collection[str]) -> Dialect:
    """Mathematica's rules hold where every call is in its style, with a capital and square brackets."""
    if _LATEX.search(text) or ("^{" in text and has_run_together(text, names)):
        return "latex"
    if _MATLAB.search(text):
        return "matlab"
    calls = {(name[0].isupper(), bracket) for name, bracket in _CALL.findall(text) if name.lower() in _CALLED}
    return "mathematica" if calls == {(True, "[")} else "plain"
