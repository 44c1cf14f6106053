"""Tokens to an expression or a condition. What has two readings is refused.

The rules are generators. Where the grammar recurses they yield the rule they need next, so that nesting is not bound by
Python's recursion limit; elsewhere they delegate, which is quicker.
"""

from collections.abc import Callable, Collection
from functools import cached_property
from typing import Any

from flint import fmpq

from exactopt.model.conditions import FALSE, TRUE, Comparison, Condition, all_of, any_of
from exactopt.model.expression import ONE, PI, UNDEFINED, ZERO, Expr, const, power, var
from exactopt.model.numerals import unsigned_numeral
from exactopt.model.vocabulary import CONSTANTS, WORDS
from exactopt.readers import complex_values
from exactopt.readers.complex_values import IMAGINARY_UNIT, Value, add, as_real, divide, multiply, negative
from exactopt.readers.text.brackets import Rule, closers, run
from exactopt.readers.text.calls import TAKE_LISTS, build_call
from exactopt.readers.text.imaginary import mark_units
from exactopt.readers.text.names import TRUTH_WORDS, find_variables, is_function
from exactopt.readers.text.tokens import CLOSERS, OPERAND_STARTS, RELATIONS, Source, Token
from exactopt.runtime.errors import InputError, error_at

_MISPLACED = {
    ";": "give one expression at a time",
    ".": "a point belongs in a number, such as 0.5",
    "//": "write floor(a/b) for a whole quotient",
    "...": "write every term, or a sum such as sum(x^k, k=1..5)",
    "..": "a range belongs in the bounds",
    "=>": "write >= to compare; => joins two conditions",
}
_AFTER_OPERAND = frozenset({"!", "°", "^", *CLOSERS})
"""What can make a number or a variable the start of a longer factor."""
_ENDS_FACTOR = frozenset({"+", "-", "*", "/", ")", "end"})
_DIGITS = {str(digit): const(digit) for digit in range(10)}
_IN_PRODUCT = frozenset({"*", "/", "|", *OPERAND_STARTS})
"""What can follow a factor in the same product."""


def read_tokens(
    source: Source, tokens: list[Token], declared: Collection[str] | None, known: Collection[str] = ()
) -> Expr | Condition:
    """What the tokens say. If variables are `declared`, no others may occur."""
    stop = tokens[-1].stop if tokens else len(source.text)
    tokens = mark_units([*tokens, Token("end", "", stop, stop)], declared, known)
    return _Parser(source, tokens, find_variables(source.text, tokens, declared, known)).run()


def read_rational(source: Source, tokens: list[Token], place: Token, role: str) -> fmpq:
    """The value of tokens that must be a plain number, such as the limit of a sum."""
    if len(tokens) == 1 and tokens[0].kind == "index":
        return fmpq(tokens[0].text)
    names = [token for token in tokens if token.kind == "name" and not is_function(token.text)]
    value = read_tokens(source, tokens, ()) if tokens and not names else None
    if not isinstance(value, Expr) or value.op != "const":
        hint = f"; write the number in place of {names[0].text}" if names else ""
        raise source.error(names[0] if names else place, f"{role} must be a finite rational number{hint}")
    return value.value


class _Parser:
    def __init__(self, source: Source, tokens: list[Token], variables: set[str]) -> None:
        self.text, self.dialect, self.tokens, self.place = source.text, source.dialect, tokens, 0
        self.next = tokens[0]
        self.variables = variables
        self.groups: list[str] = []  # The open brackets and bars.
        self.doubtful_bar: int | None = None  # The depth of a closing bar that could as well have opened.
        self.list_depth = 0  # Lists such as (1, x < 0) are read only inside the functions that take them.
        self.power = complex_values.power if "unit" in [token.kind for token in tokens] else power

    @cached_property
    def closers(self) -> dict[int, int]:
        return closers(self.tokens)

    def take(self) -> Token:
        token = self.next
        self.place += 1
        if token.kind != "end":
            self.next = self.tokens[self.place]
        return token

    def run(self) -> Expr | Condition:
        if self.next.kind == "end":
            raise InputError("the expression is empty; write one such as x^2 - 2x")
        value = run(self.condition())
        self.expect("end")
        return self.real(value, self.tokens[0])

    # Rules, from the loosest binding to the tightest.

    def condition(self) -> Rule:
        """Comparisons joined by `and` and `or`, or a plain sum."""
        first = self.next
        value = None if first.kind in ("~", "!") else (yield from self.sum())
        if value is None or self.next.kind in RELATIONS:
            value = yield from self.comparison(value)
        if self.next.kind not in ("&", "or", "|", "=>"):
            return value
        alternatives = [[value]]
        while self.next.kind in ("&", "or") or (self.next.kind == "|" and isinstance(value, Condition)):
            sign = self.take()
            if sign.kind == "|" and self.next.kind == "|":
                self.take()
            if sign.kind != "&":
                alternatives.append([])
            value = yield self.comparison()
            alternatives[-1].append(value)
        if len(alternatives) > 1 or len(alternatives[0]) > 1:
            if not all(isinstance(part, Condition) for parts in alternatives for part in parts):
                raise self.error(first, "'and' and 'or' join conditions, such as (x > 0) & (x < 1)")
            value = any_of(*(all_of(*parts) for parts in alternatives))
        if self.next.kind == "=>" and isinstance(value, Condition):
            return self.built(self.take(), build_call, "implies", [value, (yield self.condition())], False)
        return value

    def comparison(self, left: Any = None) -> Rule:
        """A chain of relations, whose `left` side may have been read."""
        first = self.next
        if left is None and first.kind in ("~", "!"):
            self.take()
            return self.built(first, build_call, "not", [(yield self.comparison())], False)
        links: list[Comparison] = []
        left = (yield from self.sum()) if left is None else left
        while self.next.kind in RELATIONS:
            sign = self.take()
            right = self.numeric((yield from self.sum()), sign)
            if links and self.dialect == "matlab" and self.groups[-1:] == ["("]:
                raise self.error(sign, "MATLAB does not read a < x < b as a chain; write (a < x) & (x < b)")
            sides = self.real(self.numeric(left, sign), sign), self.real(right, sign)
            links.append(Comparison(sides[0], "==" if sign.kind == "=" else sign.kind, sides[1]))
            left = right
        return all_of(*links) if links else left

    def sum(self) -> Rule:
        first, terms = self.next, [(yield from self.product())]
        while self.next.kind in ("+", "-"):
            sign = self.take()
            term = self.numeric((yield from self.product()), sign)
            terms.append(term if sign.kind == "+" else negative(term))
        return terms[0] if len(terms) == 1 else self.built(first, add, self.numeric(terms[0], first), *terms[1:])

    def product(self) -> Rule:
        first, factors = self.next, [self.monomial() or (yield from self.factor())]
        slash: tuple[Token, Token] | None = None
        while self.next.kind in _IN_PRODUCT:
            if self.next.kind in ("*", "/"):
                sign = self.take()
            elif self.starts_factor() and isinstance(factors[-1], Value):
                sign = self.unwritten_times()
            else:
                break
            start, factor = self.next, self.monomial() or self.numeric((yield from self.factor()), sign)
            factors[0] = self.numeric(factors[0], first)
            if sign is start and slash is not None and self.dialect != "mathematica":
                top, bottom, rest = self.between(first, slash[0]), self.between(slash[1], start), self.since(start)
                raise self.ambiguous(first, f"({top}/{bottom})*{rest}", f"{top}/({bottom}*{rest})")
            slash = (sign, start) if sign.kind == "/" else None
            if slash is None:
                factors.append(factor)
            elif isinstance(factor, Expr) and factor.op == "const":
                factors.append(const(1 / factor.value) if factor is not ZERO else self.built(sign, divide, ONE, factor))
            else:
                factors = [self.built(sign, divide, self.built(sign, multiply, *factors), factor)]
        return factors[0] if len(factors) == 1 else self.built(first, multiply, *factors)

    def factor(self, is_exponent: bool = False) -> Rule:
        """Signs, an atom, factorials and a power."""
        sign, is_negated = self.next, False
        while self.next.kind in ("+", "-"):
            is_negated ^= self.take().kind == "-"
        first = self.next
        value = self.leaf() or (yield from self.function(self.take()) if first.kind == "name" else self.atom())
        if self.next.kind == "!":
            value = self.built(first, complex_values.apply, "factorial", self.numeric(value, self.take()))
        if self.next.kind == "°":
            value = multiply(self.numeric(value, self.take()), PI / 180)
        if self.next.kind == "^":
            caret = self.take()
            if is_exponent and self.dialect == "matlab":
                raise self.error(
                    caret, "a^b^c is ambiguous: it is (a^b)^c in MATLAB and a^(b^c) elsewhere; add brackets"
                )
            start, base = self.next, self.numeric(value, caret)
            exponent = self.operand() or self.numeric((yield self.factor(is_exponent=True)), caret)
            if self.dialect == "latex" and exponent is var("T") and self.starts_factor():
                raise self.error(
                    caret, "a transpose is not read; write vectors out in their entries, or \\cdot after a power"
                )
            # x^2y is usual for a monomial, but e^2x is as often meant for e^(2x).
            if (
                self.starts_factor()
                and not self.next.gap
                and self.tokens[self.place - 1].kind not in CLOSERS.values()
                and self.dialect != "mathematica"
                and (_is_constant(base) or start.kind != "number")
            ):
                low, high, after = self.between(first, caret), self.since(start), self.next
                yield self.factor()
                raise self.ambiguous(first, f"({low}^{high})*{self.since(after)}", f"{low}^({self.since(start)})")
            value = self.built(caret, self.power, base, exponent)
        return negative(self.numeric(value, sign)) if is_negated else value

    def monomial(self) -> Expr | None:
        """As `operand`, or a variable to the power of a digit where nothing that follows can join either."""
        token, place, tokens = self.next, self.place, self.tokens
        if token.kind != "name" or tokens[place + 1].kind != "^":
            return self.operand()
        digit = tokens[place + 2]
        if (
            token.text not in self.variables
            or digit.kind != "number"
            or digit.text not in _DIGITS
            or tokens[place + 3].kind not in _ENDS_FACTOR
        ):
            return None
        self.place, self.next = place + 3, tokens[place + 3]
        return self.power(var(token.text), _DIGITS[digit.text])  # type: ignore[return-value]

    def operand(self) -> Expr | None:
        """A number or a variable that is a whole factor, if one is next. Most are, and need no rule."""
        token = self.next
        if token.kind != "number" and (token.kind != "name" or token.text not in self.variables):
            return None
        if (following := self.tokens[self.place + 1]).kind in _AFTER_OPERAND:
            return None
        self.place, self.next = self.place + 1, following
        if token.kind == "name":
            return var(token.text)
        return _DIGITS.get(token.text) or self.built(token, _number, token.text)

    def leaf(self) -> Value | Condition | None:
        """A number, variable or constant, if one is next."""
        token = self.next
        if token.kind == "number":
            return self.built(self.take(), _number, token.text)
        if token.kind in ("index", "unit"):
            return IMAGINARY_UNIT if self.take().kind == "unit" else const(fmpq(token.text))
        if token.kind != "name":
            return None
        if token.text in self.variables and (
            token.is_variable or self.tokens[self.place + 1].kind not in CLOSERS or not is_function(token.text)
        ):
            return var(self.take().text)
        if token.text in TRUTH_WORDS:
            return TRUE if self.take().text.lower() == "true" else FALSE
        return CONSTANTS[self.take().text] if token.text in CONSTANTS else None

    def atom(self) -> Rule:
        token = self.take()
        if token.kind == "name":
            return (yield from self.function(token))
        if token.kind == "|":
            self.groups.append("|")
            inside = self.numeric((yield self.sum()), token)
            if self.next.kind != "|":
                raise self.error(token, "this '|' is never closed; abs(...) is safer")
            self.take()
            self.groups.pop()
            if self.next.kind in OPERAND_STARTS and not self.next.gap:
                self.doubtful_bar = len(self.groups)
            return self.built(token, build_call, "abs", [inside], False)
        if token.kind in CLOSERS:
            start, items = self.place, (yield from self.items(token, allow_commas=self.list_depth > 0))
            if self.dialect == "latex" and token.text in ("[", "\\{") and len(items) == 1:
                self.check_grouping(token, items[0], self.place - start - 1)
            return items[0] if len(items) == 1 else items
        found = "the expression ends" if token.kind == "end" else f"'{token.text}' stands"
        hint = f"; {_MISPLACED[token.kind]}" if token.kind in _MISPLACED else ""
        raise self.error(token, f"{found} where a number, a name or a bracket is needed{hint}")

    def items(self, opener: Token, allow_commas: bool) -> Rule:
        self.groups.append(opener.kind)
        is_lone = self.next.kind != "end" and self.tokens[self.place + 1].kind == ")"
        items = [(is_lone and self.operand()) or (yield self.condition())]
        while allow_commas and self.next.kind == ",":
            self.take()
            items.append((yield self.condition()))
        self.expect(CLOSERS[opener.kind])
        self.groups.pop()
        return items

    def function(self, name: Token) -> Rule:
        word, exponent, base = name.text.lower(), None, []
        if word == "sinc" and self.dialect == "matlab":
            raise self.error(name, "MATLAB's sinc is sin(pi*x)/(pi*x); write that, or sinc(pi*x) without the @(x)")
        if self.next.kind == "_" and word == "log":
            self.take()
            base = [self.numeric((yield self.atom()), name)]
        if self.next.kind == "^":  # sin^2 x
            caret = self.take()
            exponent = yield self.raised()
            if self.dialect == "latex" and exponent is const(-1) and "a" + word in WORDS and word != "log":
                name, exponent = name._replace(text="a" + word), None
            elif not isinstance(exponent, Expr) or exponent.op != "const" or exponent.value < 0:
                raise self.error(
                    caret, f"a power of {name.text} is ambiguous: write {name.text}(x)^n, or name the inverse"
                )
        if self.opens_arguments():
            opener = self.take()
            self.list_depth += word in TAKE_LISTS
            arguments = yield from self.items(opener, word not in WORDS or WORDS[word].most > 1 or word == "arctan")
            self.list_depth -= word in TAKE_LISTS
            value = self.built(name, build_call, name.text, arguments + base, opener.kind == "[" and not base)
        else:
            value = self.built(name, build_call, name.text, [(yield self.bare_argument(name)), *base], False)
        return value if exponent is None else self.built(name, self.power, self.numeric(value, name), exponent)

    def raised(self) -> Rule:
        """The exponent of a function's name."""
        if self.next.kind == "number":
            return self.leaf()
        return (yield self.atom() if self.next.kind == "{" else self.factor())

    def opens_arguments(self) -> bool:
        """LaTeX does not show braces, so `\\sin{x}^2` and `\\sin{2}x` look like `sin x^2` and `sin 2x`."""
        if self.next.kind not in CLOSERS or not self.next.text:
            return False
        if self.dialect != "latex" or self.next.text != "{":
            return True
        end = self.closers[self.place]
        if self.closers.get(self.place + 1) == end - 1 and self.tokens[self.place + 1].text:
            return True
        is_number = all(token.kind == "number" or token.text == "pi" for token in self.tokens[self.place + 1 : end])
        return self.tokens[end + 1].kind != "^" and not (is_number and self.tokens[end + 1].kind == "name")

    def bare_argument(self, name: Token) -> Rule:
        """The argument in `sin x`, `sin 2x` or `log|x|`, if it is clear where it ends."""
        start = self.next
        is_call = start.kind == "name" and is_function(start.text) and start.text not in self.variables
        if start.kind == "|" or (is_call and self.dialect == "latex"):
            parts = [(yield self.atom())]
        else:
            parts = [(yield self.atom()) if start.kind == "{" else self.leaf()]
            is_root = self.text[name.start] in "√∛"
            while isinstance(parts[-1], Value) and not is_root and not self.next.gap:
                if self.next.kind == "{" and not self.next.text and all(map(_is_constant, parts)):
                    parts.append((yield self.atom()))
                elif self.next.kind in ("name", "index", "unit") and (start.kind != "{" or _is_constant(parts[0])):
                    if (part := self.leaf()) is None:
                        break
                    parts.append(part)
                else:
                    break
        if not all(isinstance(part, Value) for part in parts):
            raise self.error(name, f"{name.text} is a function; put its argument in brackets: {name.text}(x)")
        sign, argument = self.next, multiply(*parts)
        following = self.tokens[self.place + (sign.kind == "*")]
        next_function = following.kind == "name" and is_function(following.text) and not _is_constant(argument)
        spelled_root = self.text[name.start] in "√∛" and sign.kind in ("*", "/")
        # In print, a dot ends an argument that has a variable.
        next_function |= self.dialect == "latex" and sign.kind == "*" and not _is_constant(argument)
        if (sign.kind in ("^", "/", "*", "!") or self.starts_factor()) and not next_function and not spelled_root:
            inside = self.since(start)
            if sign.kind in ("^", "/", "*", "!"):
                self.take()
            if sign.kind != "!":
                yield self.factor()
            rest = ("" if sign.kind in ("^", "/", "*", "!") else "*") + self.since(sign)
            raise self.ambiguous(name, f"{name.text}({inside}){rest}", f"{name.text}({inside}{rest})")
        return argument

    # Helpers.

    def check_grouping(self, opener: Token, inside: Any, size: int) -> None:
        """Brackets that group nothing are how print shows a whole or a fractional part."""
        if isinstance(inside, Expr) and inside.op != "add" and (size == 1 or self.next.kind != "^"):
            part = "floor(u)" if opener.text == "[" else "u - floor(u)"
            raise self.error(opener, f"these brackets around u are ambiguous: write {part}, or round brackets")

    def starts_factor(self) -> bool:
        return self.next.kind in OPERAND_STARTS or (self.next.kind == "|" and self.groups[-1:] != ["|"])

    def unwritten_times(self) -> Token:
        """Check a product that has no sign, and give the token that starts its next factor."""
        token = self.next
        before = self.tokens[self.place - 1]
        is_apart = before.kind != "number" and (before.kind != "name" or before.stop < token.start)
        if token.kind == "number" and not (is_apart and self.dialect in ("latex", "mathematica")):
            raise self.error(token, "an operator is missing before this number; write * for a product, ^ for a power")
        if ("\n" in token.gap or "\r" in token.gap) and "\\" not in token.gap:
            raise self.error(token, "an operator is missing at the line break; write + or *")
        if token.kind == "|" and self.doubtful_bar == len(self.groups):
            raise self.error(token, "the bars are ambiguous: |a|b|c| is abs(a)*b*abs(c) or abs(a*abs(b)*c); use abs")
        return token

    def expect(self, kind: str) -> None:
        token = self.take()
        if token.kind == kind:
            return
        if token.kind != ",":
            hint = f": {_MISPLACED[token.kind]}" if token.kind in _MISPLACED else ""
            raise self.error(token, f"'{token.text}' is not expected here{hint}")
        before, after = self.tokens[self.place - 2], self.next
        if before.kind == after.kind == "number" and not after.gap:
            whole, part = before.text[-20:], after.text[:20]
            readings = [f"{whole}.{part}", *[whole + part] * (len(part) == 3), f"two numbers, {whole} and {part}"]
            raise self.error(
                token,
                f"'{whole},{part}' is ambiguous: it can be read as {' or as '.join(readings)}; decimals take a point",
            )
        raise self.error(token, "a comma is not expected here: one expression is needed, not a list")

    def numeric(self, value: Any, token: Token) -> Value:
        if type(value) is Expr:
            return value
        if isinstance(value, Condition) and self.dialect == "matlab":
            return value.choose(ONE, ZERO)
        if not isinstance(value, Value):
            raise self.error(
                token, "a condition or a list can't be used as a number; write Piecewise((1, x > 0), (0, True))"
            )
        return value

    def real(self, value: Any, token: Token) -> Any:
        """The value, which must not be complex."""
        return self.built(token, as_real, value) if isinstance(value, complex_values.Complex) else value

    def built(self, token: Token, build: Callable[..., Any], *arguments: Any) -> Any:
        """Call a builder, and point its complaint at the token."""
        try:
            value = build(*arguments)
        except InputError as error:
            raise self.error(token, str(error)) from None
        if value is UNDEFINED and build in (divide, self.power):
            raise self.error(token, "this divides by zero")
        return value

    def between(self, first: Token, stop: Token) -> str:
        return _shortened(self.text[first.start : stop.start])

    def since(self, first: Token) -> str:
        return _shortened(self.text[first.start : self.tokens[self.place - 1].stop])

    def ambiguous(self, first: Token, one: str, other: str) -> InputError:
        message = f"'{self.since(first)}' is ambiguous: it can be read as {one} or as {other}; write the one you mean"
        return self.error(first, message)

    def error(self, token: Token, message: str) -> InputError:
        return error_at(self.text, token.start, message)


def _number(text: str) -> Expr:
    return const(int(text) if len(text) < 3 and text.isdigit() else unsigned_numeral(text))


def _is_constant(value: Value) -> bool:
    return isinstance(value, Expr) and value.is_constant


def _shortened(text: str) -> str:
    text = " ".join(text.split())
    return text if len(text) <= 40 else f"{text[:18]}...{text[-18:]}"
