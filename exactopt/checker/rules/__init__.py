"""The rules that prove a lower bound. Each takes a claim and a step, and returns the claims that are left to prove."""

from . import algebra, basic, tree

RULES = {rule.__name__.split("_")[1]: rule for rule in (*basic.V1, *basic.V2, algebra.by_algebra, tree.by_tree)}
SINCE = {name: 1 if rule in basic.V1 else 2 for name, rule in RULES.items()}
"""The first version of the format that has each rule."""
POINTWISE = frozenset(("branch", "sum", "unwrap", "multipliers"))
"""These argue at one point, and never move it. Only they are told which variables are integers."""
