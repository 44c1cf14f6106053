"""Text, as people type and paste it, cut into numbers, names and signs."""

import re
import unicodedata
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, Literal, NamedTuple

from exactopt.model.numerals import DECIMAL, HEXADECIMAL
from exactopt.runtime.errors import InputError, error_at
from exactopt.runtime.input_limits import MAX_TOKENS

CLOSERS = {"(": ")", "[": "]", "{": "}"}
RELATIONS = ("<", "<=", "==", "=", "!=", ">=", ">")
OPERAND_STARTS = ("number", "name", "index", "unit", *CLOSERS)
OPERAND_ENDS = ("number", "name", "index", "!", *CLOSERS.values())
Dialect = Literal["plain", "latex", "mathematica", "matlab"]
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁺⁻ⁿˣʸᵗ"
_VULGAR = "½⅓⅔¼¾⅕⅖⅗⅘⅙⅚⅛⅜⅝⅞"
_LOOKALIKES = {
    **dict.fromkeys("−–—‐‑‒", "-"),
    **dict.fromkeys("×·⋅∗∙•✕\N{INVISIBLE TIMES}", "*"),
    **dict.fromkeys("÷∕⁄", "/"),
    **dict.fromkeys("\u200b\u200c\u200d\u200e\u200f\u2060\u2061\ufeff\u00ad", " "),
    "∣": "|",
    "ˆ": "^",
}
_SPELLINGS = {
    **{"**": "^", ".^": "^", ".*": "*", "./": "/", ":=": "=", "&&": "&", "and": "&", "∧": "&", "∨": "or", "not": "~"},
    **{"≤": "<=", "⩽": "<=", "=<": "<=", "≥": ">=", "⩾": ">=", "≠": "!="},
    **{"≦": "<=", "≧": ">=", "~=": "!=", "<>": "!=", "¬": "~", "==>": "=>", "⇒": "=>", "⟹": "=>"},
    **{"→": "->", "↦": "->", "|->": "->", "…": "...", "⋯": "...", "∊": "∈"},
}
_SYMBOL_NAMES = {"π": "pi", "√": "sqrt", "∛": "cbrt", "∞": "oo", "∑": "sum", "∏": "prod", "∀": "forall"}
_ROUNDING = {"⌊": "floor", "⌈": "ceil"}
_MATHEMATICA_SIGNS = {
    **{"Element": "∈", "LessEqual": "<=", "GreaterEqual": ">=", "NotEqual": "!=", "Equal": "==", "Rule": "->"},
    **{"And": "&", "Or": "or", "Not": "~", "Implies": "=>", "Times": "*"},
}
_MATHEMATICA_NAMES = {"ExponentialE": "E", "ImaginaryI": "I"}
_HINTS = {
    "%": "write mod(a, b) for a remainder, or divide by 100",
    "'": "derivatives and quotes are not read",
    "\ufffd": "the file is in an old code page; save it as UTF-8",
    "±": "solve the problem once for each sign",
    ".": "a point belongs in a number, such as 0.5",
}
_LETTER = rf"[^\W\dπ{_RAISED}{_VULGAR}]"
_NAME = rf"{_LETTER}[^\Wπ{_RAISED}{_VULGAR}]*"
_MODULE = r"(?:np|numpy|math|sp|sympy|mpmath|scipy\.special|special)\."
_TOKEN = re.compile(
    rf"(?P<gap>(?:\s|\\\r?\n|\.\.\.[ \t]*\r?\n)*+)"
    rf"(?:(?P<number>{HEXADECIMAL}|[0-9]++(?=\.\.)|{DECIMAL}(?:\*\^[-+]?[0-9]+)?)|(?P<such_that>[sS]\. ?[tT]\b\.?)"
    rf"|(?P<module>{_MODULE}|Math\.|Optimization:-)?(?P<name>{_NAME}|[π√∛∞∑∏∀])|(?P<long_name>\\\[[A-Za-z]+\])"
    rf"|(?P<sign>\*\*|\.[*/^]|\.\.\.?|==>|\|->|[-=<]>|[<>=!:~]=|=<|&&|//|\.(?=\s|\Z)|;(?!\s*+\Z)"
    rf"|[-+*/^()\[\]{{}}|,<>=&~!≤≥≠⩽⩾≦≧∧∨¬⇒⟹→↦…⋯∈∊∪@:°])|(?P<rounding>[⌊⌋⌈⌉])|(?P<string>\"\w[\w -]*\")"
    rf"|(?P<raised>[{_RAISED}]+)|(?P<vulgar>[{_VULGAR}])|(?P<end>;?\s*+\Z)|(?P<other>.))",
    re.DOTALL,
)
_PLAIN_TOKEN = re.compile(rf"( *)(?:({DECIMAL})|([A-Za-z]\w*)|(\*\*|==>|[=<]>|[<>=]=|=<|//|\S))")


class Token(NamedTuple):
    """`kind` is `number`, `name`, `index` (a value of a sum's index), `unit` (the imaginary one), `string`,
    `end`, or the sign itself.

    `gap` is the white space before the token. A bracket without `text` is one that the reader does not see, as around
    a fraction in LaTeX. `label` is how a name with indices is spelt, and `is_variable` says that a name can't be a
    function or a constant.
    """

    kind: str
    text: str
    start: int
    stop: int
    gap: str = ""
    label: str = ""
    is_variable: bool = False

    def made(self, kind: str, text: str | None = None) -> "Token":
        """A token that stands for something implied at this place."""
        return Token(kind, kind if text is None else text, self.start, self.stop)


_token: Callable[[tuple[Any, ...]], Token] = partial(tuple.__new__, Token)
"""A token from all its fields, in a third of the time that the constructor takes."""


class Source(NamedTuple):
    """A text, and the notation in which it is written."""

    text: str
    dialect: Dialect = "plain"

    def error(self, token: Token, message: str) -> InputError:
        """An error that points at the token."""
        return error_at(self.text, token.start, message)


def plain(text: str) -> str:
    """The text with typographic signs, subscripts and styled letters made plain, each in its own place."""
    if text.isascii():
        return text
    table = {}
    for letter in set(text).difference(_RAISED, _VULGAR):
        simple = unicodedata.normalize("NFKC", letter)
        if len(simple) == 1 and not unicodedata.decomposition(letter).startswith("<super>"):
            table[ord(letter)] = _LOOKALIKES.get(simple, simple)
    return text.translate(table)


def is_name(text: str) -> bool:
    """Whether the text would be read as a single name."""
    return re.fullmatch(_NAME, text) is not None and text not in _SPELLINGS and text != "or"


def too_many_tokens() -> InputError:
    """The error for a text beyond `MAX_TOKENS`, as it stands or with its sums and definitions written out."""
    return InputError(f"the text has more than {MAX_TOKENS:,} numbers, names and signs, which is the limit")


def scan(text: str, start: int = 0, stop: int | None = None, simple: str | None = None) -> Iterator[Token]:
    """The tokens between two places, without an `end`. `simple` is the text made `plain`, if that is at hand."""
    previous, simple = "", plain(text) if simple is None else simple
    for count, match in enumerate(_TOKEN.finditer(simple, start, len(text) if stop is None else stop)):
        if count > MAX_TOKENS:
            raise too_many_tokens()
        kind = match.lastgroup or ""
        word, gap = match.group(kind, "gap")
        start, stop = match.span()
        start += len(gap)
        if (
            kind == "number"
            and text[start:stop] != word
            and any(unicodedata.category(digit) == "No" for digit in text[start:stop])
        ):
            raise error_at(text, start, "a number has no subscript, and is written in plain digits")
        if previous == "raised" and (kind == "raised" or _SPELLINGS.get(word, word) in ("^", "!")):
            raise error_at(text, start, f"'{word}' can apply to the superscript or to the whole power; add brackets")
        if previous == "number" and not gap and word.startswith("_"):
            raise error_at(text, start, "a number is written without '_' between its digits, and has no subscript")
        if kind == "sign" or word in _SPELLINGS or word == "or":
            yield _token((_SPELLINGS.get(word, word), word, start, stop, gap, "", False))
        elif kind in ("number", "string"):
            yield _token((kind, word.replace("*^", "e"), start, stop, gap, "", False))
        elif kind == "name":
            if word == "sinc" and match["module"] in ("np.", "numpy.", "special.", "scipy.special."):
                raise error_at(text, start, "NumPy's sinc is sin(pi*x)/(pi*x); write sinc(pi*x) for it")
            yield _token((kind, _SYMBOL_NAMES.get(word, word), start, stop, gap, "", False))
        elif kind == "such_that":
            yield Token("name", "s.t.", start, stop, gap)
        elif kind == "long_name":
            yield _long_name(word[2:-1], start, stop, gap)
        elif kind == "rounding":
            if word in _ROUNDING:
                yield Token("name", _ROUNDING[word], start, stop, gap)
            yield Token("(" if word in _ROUNDING else ")", word, start, stop)
        elif kind == "raised":
            yield from (Token("^", word, start, start), *_bracketed(word, start, stop, ""))
        elif kind == "vulgar":
            if previous == "number":
                raise error_at(text, start, "a mixed number can be read as a sum or as a product; write + or *")
            yield from _bracketed(word, start, stop, gap)
        elif kind == "other":
            raise error_at(text, start, f"{word!r} can't be read" + (f": {_HINTS[word]}" if word in _HINTS else ""))
        else:  # The end.
            return
        previous = kind


def scan_plain(text: str) -> list[Token]:
    """As `scan`, for ASCII decimals, names, arithmetic, relations and round brackets. None unless those balance."""
    tokens, stop, depth = [], 0, 0
    for gap, number, name, sign in _PLAIN_TOKEN.findall(text):
        word = sign or name or number
        start = stop + len(gap)
        stop = start + len(word)
        if sign == "(":
            depth += 1
        elif sign == ")" and (depth := depth - 1) < 0:
            break
        kind = _SPELLINGS.get(sign, sign) if sign else "name" if name else "number"
        tokens.append(_token((kind, word, start, stop, gap, "", False)))
    return [] if depth else tokens


def _long_name(name: str, start: int, stop: int, gap: str) -> Token:
    """A character that Mathematica spells out, such as `\\[Theta]` or `\\[LessEqual]`."""
    if name in _MATHEMATICA_SIGNS:
        return Token(_MATHEMATICA_SIGNS[name], name, start, stop, gap)
    if name in ("Pi", "Infinity", "Degree", *_MATHEMATICA_NAMES):
        return Token("name", _MATHEMATICA_NAMES.get(name, name), start, stop, gap)
    word = name.removeprefix("Capital") if name.startswith("Capital") else name.lower()
    return Token("name", word, start, stop, gap, is_variable=True)


def _bracketed(word: str, start: int, stop: int, gap: str) -> list[Token]:
    """The tokens of a superscript or a vulgar fraction, in brackets."""
    inner = [Token(token.kind, token.text, start, stop) for token in scan(unicodedata.normalize("NFKC", word))]
    return [Token("(", word, start, start, gap), *inner, Token(")", word, start, stop)]
