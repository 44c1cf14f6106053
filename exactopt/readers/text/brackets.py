"""Brackets in a list of tokens: their balance, and what stands between them."""

import itertools
from collections.abc import Collection, Generator, Iterable, Iterator
from typing import Any

from exactopt.readers.text.tokens import CLOSERS, Token
from exactopt.runtime.errors import InputError, error_at
from exactopt.runtime.input_limits import MAX_NESTING

Rule = Generator[Any, Any, Any]
"""A step of a parser. It yields each rule that it needs, and is sent that rule's value."""
DEPTH = {"(": 1, "[": 1, "{": 1, ")": -1, "]": -1, "}": -1}
_RULES_PER_BRACKET = 8


def run(rule: Rule) -> Any:
    """The value of a rule, found without recursion."""
    stack, value, limit = [rule], None, _RULES_PER_BRACKET * MAX_NESTING
    while stack:
        try:
            stack.append(stack[-1].send(value))
            value = None
        except StopIteration as finished:
            stack.pop()
            value = finished.value
        if len(stack) > limit:
            raise InputError(f"the expression is nested more than {MAX_NESTING:,} deep, the limit")
    return value


def balanced(text: str, tokens: Iterable[Token]) -> Iterator[Token]:
    """The same tokens, as long as their brackets match."""
    opened: list[Token] = []
    for token in tokens:
        if token.kind in CLOSERS:
            opened.append(token)
            if len(opened) > MAX_NESTING:
                raise error_at(text, token.start, f"brackets are nested more than {MAX_NESTING:,} deep, the limit")
        elif token.kind in DEPTH:
            if not opened:
                raise error_at(text, token.start, f"this '{token.kind}' closes nothing")
            if (wanted := CLOSERS[opened.pop().kind]) != token.kind:
                raise error_at(text, token.start, f"'{wanted}' is needed here, not '{token.kind}'")
        yield token
    if opened:
        raise error_at(text, opened[-1].start, f"this '{opened[-1].kind}' is never closed")


def closers(tokens: list[Token]) -> dict[int, int]:
    """For the place of each opening bracket, that of its closing one."""
    found, opened = {}, []
    for place, token in enumerate(tokens):
        if token.kind in CLOSERS:
            opened.append(place)
        elif token.kind in DEPTH and opened:
            found[opened.pop()] = place
    return found


def closer(tokens: list[Token], place: int) -> int:
    """The place of the bracket that closes the one at `place`."""
    depth = 0
    for end in range(place, len(tokens)):
        depth += DEPTH.get(tokens[end].kind, 0)
        if depth <= 0:
            return end
    return len(tokens) - 1


def outermost(tokens: list[Token]) -> Iterator[tuple[int, Token]]:
    """The tokens outside all brackets, with their places. The outermost brackets are among them."""
    depth = 0
    for place, token in enumerate(tokens):
        step = DEPTH.get(token.kind, 0)
        if min(depth, depth + step) == 0:
            yield place, token
        depth += step


def has(tokens: list[Token], *kinds: str) -> bool:
    """Whether one of the kinds stands outside all brackets."""
    is_anywhere = not {token.kind for token in tokens}.isdisjoint(kinds)
    return is_anywhere and any(token.kind in kinds for _, token in outermost(tokens))


def split(tokens: list[Token], kinds: Collection[str] = (",",)) -> list[list[Token]]:
    """The parts between the tokens of these kinds that stand outside all brackets."""
    cuts = [-1, *(place for place, token in outermost(tokens) if token.kind in kinds), len(tokens)]
    return [tokens[start + 1 : stop] for start, stop in itertools.pairwise(cuts)]


def entries(tokens: list[Token], openers: Collection[str] = CLOSERS) -> list[list[Token]] | None:
    """The items of the list, if the tokens are just one pair of brackets and what these hold."""
    if tokens and tokens[0].kind in openers and closer(tokens, 0) == len(tokens) - 1:
        return split(tokens[1:-1]) if len(tokens) > 2 else []
    return None


def call_arguments(tokens: list[Token], *names: str) -> list[list[Token]] | None:
    """The arguments, if the tokens are just one call of a function with one of the names, in any letter case."""
    return entries(tokens[1:]) if tokens and tokens[0].kind == "name" and tokens[0].text.lower() in names else None


def kind_at(tokens: list[Token], place: int) -> str:
    """The kind of the token there; `end` beyond the list."""
    return tokens[place].kind if 0 <= place < len(tokens) else "end"


def wrapped(tokens: list[Token], place: Token) -> list[Token]:
    """The tokens in brackets of their own, which count as standing at `place`."""
    return [place.made("{", "(")._replace(gap=place.gap), *tokens, place.made("}", ")")]


def joined(parts: Iterable[list[Token]], sign: str, place: Token) -> list[Token]:
    """Each part in brackets, with the sign between them."""
    place = place._replace(gap="")
    return [token for part in parts for token in (place.made(sign), *wrapped(part, place))][1:]
