"""A copied function must not meet both an object and its copy. Each well is too narrow for samples to find."""

import math
from collections import defaultdict, deque
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pytest

import exactopt as eo
from exactopt.readers.python.tracing import trace
from tests.readers.python.agreement import assert_agrees


class Site:
    pass


@dataclass(frozen=True)
class Key:
    number: int


class Holder(NamedTuple):
    item: object


@dataclass(slots=True)
class SlottedSite(Site):
    depth: float = 5


def shape(x):
    return x


SITE, DEPTH = Site(), 5
BY_SITE, BY_KEY, BY_FUNCTION, OR_ZERO = {SITE: 5}, {Key(1): 5}, {shape: 5}, defaultdict(float, {SITE: 5})
SET, QUEUE, ARRAY, HOLDER, SLOTTED = {SITE}, deque([SITE]), np.array([SITE]), Holder(SITE), SlottedSite()


@pytest.mark.parametrize(
    "depth",
    [
        lambda: BY_SITE.get(SITE, 0),
        lambda: BY_KEY.get(Key(1), 0),
        lambda: BY_FUNCTION.get(shape, 0),
        lambda: OR_ZERO[SITE],
        lambda: SITE in SET,
        lambda: SITE is HOLDER.item,
        lambda: HOLDER.item is SITE,
        lambda: isinstance(QUEUE[0], Site),
        lambda: type(ARRAY[0]) is Site,
        lambda: isinstance(SLOTTED, Site),
        lambda: globals().get("DEPTH", 0),
        lambda: "DEPTH" in globals(),
    ],
)
def test_an_object_keeps_its_identity(depth):
    assert depth()
    assert_agrees(lambda x: x[0] - depth() * math.exp(-((1e6 * (x[0] - 0.3217)) ** 2)), size=1, points=[[0.3217]])


def test_a_change_to_an_array_is_not_hidden_from_its_view():
    whole = np.zeros(3)
    part = whole[:2]

    def f(x):
        whole[0] = x[0]
        return part[0] if abs(x[0] - 0.3217) < 1e-6 else 1

    with pytest.raises(eo.InputError, match="read-only"):
        trace(f, ["x"], as_vector=True)


def test_views_of_data_can_be_read_while_another_array_is_filled():
    times, values = np.arange(6.0).reshape(2, 3)
    residuals = np.zeros(3)

    def f(x):
        for place, time in enumerate(times):
            residuals[place] = math.sin(x[0] * time) - values[place]
        return residuals @ residuals

    assert_agrees(f, size=1)
