"""Which candidates have the same value. Equality is proved by exact values or by a symmetry, never by closeness."""

from __future__ import annotations

import contextlib

from exactopt.algebra.normal_form import forms
from exactopt.algebra.normal_form.equality import is_zero, sign
from exactopt.algebra.normal_form.forms import Form, Undecided
from exactopt.algebra.normal_form.values import form_of
from exactopt.analytic.incumbent.candidates import Candidate, LocalMinimiser
from exactopt.analytic.partition.points import IDENTIFY_BITS
from exactopt.arithmetic.precision import precision
from exactopt.structure.symmetry.substitutions import guess_images, is_pullback

_MAX_CLASSES = 12
"""A candidate is compared with only so many classes, lest the work be quadratic."""
_MAX_MEMBERS = 4
"""And with only so many members of each."""


def lowest_classes(candidates: list[Candidate]) -> list[list[Candidate]]:
    """The candidates that may be lowest, in groups that are proved to share a value."""
    classes: list[list[Candidate]] = []
    for candidate in candidates:
        candidate.piece.context.budget.check()
        for group in classes[:_MAX_CLASSES]:
            side = _compare(candidate, group)
            if side == 0:
                group.append(candidate)
            if side is not None and side >= 0:
                break
            if side is not None:
                classes.remove(group)
        else:
            classes.append([candidate])
    return classes


def _compare(candidate: Candidate, group: list[Candidate]) -> int | None:
    """The sign of a candidate's value less that of a group, if it is proved."""
    if isinstance(candidate, LocalMinimiser):
        minimisers = [member for member in (*group[1 - _MAX_MEMBERS :], group[0]) if isinstance(member, LocalMinimiser)]
        if any(_is_image(candidate, minimiser) for minimiser in reversed(minimisers)):
            return 0
    ours = candidate.exact()
    if ours is None:
        return None
    for member in group[:_MAX_MEMBERS]:
        if (theirs := member.exact()) is not None:
            with contextlib.suppress(Undecided):
                return sign(ours - theirs)
            with contextlib.suppress(Undecided):
                return sign(_value_by_symmetry(candidate, member) - theirs)
    return None


def _value_by_symmetry(image: Candidate, source: Candidate) -> Form:
    """The value at one zero of a guard in terms of another such zero, where neither has a closed form.

    The image is the only zero of its guard in a span, so any zero that is proved to lie there is the same point.
    """
    if image.point is not None and source.point is not None and (zero := image.point.zero) is not None:
        with precision(max(zero.bits, 2 * IDENTIFY_BITS)):
            for moved in guess_images(source.point.form, source.point.ball(), image.point.ball()):
                if zero.span.lo < moved.ball() < zero.span.hi and is_zero(form_of(zero.piece.expr, moved)):
                    return form_of(image.piece.expr, moved)
    raise Undecided


def _is_translate(image: LocalMinimiser, source: LocalMinimiser) -> bool:
    """As `_is_image`, for a shift by whole periods of their one piece. That needs no normal form."""
    if image.piece is not source.piece or (period := image.piece.plain_period) is None:
        return False
    with precision(image.zero.bits):
        turns = ((image.zero.x - source.zero.x) / period + 0.5).mid().floor().unique_fmpz()
        return (
            turns is not None and image.zero.span.lo < source.zero.bracket.ball() + period * turns < image.zero.span.hi
        )


def _is_image(image: LocalMinimiser, source: LocalMinimiser) -> bool:
    """Whether a map s takes one minimiser into the cell of the other, with g(s(x)) = f(x) for their pieces.

    Then g' vanishes at s(minimiser), since s' does not; and the cell has only one such point.
    """
    if _is_translate(image, source):
        return True
    if source.piece.form is None:
        return False
    with contextlib.suppress(Undecided):
        near, far = source.zero.narrow(IDENTIFY_BITS), image.zero.narrow(IDENTIFY_BITS)
        with precision(max(source.zero.bits, image.zero.bits)):
            span = image.zero.span
            for move in guess_images(forms.X, near.ball(), far.ball()):
                if span.lo < move.ball(near.ball()) < span.hi and is_pullback(
                    source.piece.form, image.piece.expr, move
                ):
                    return True
    return False
