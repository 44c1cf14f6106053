"""The rules that prove a lower bound. Each takes a claim and a step, and returns the claims that are left to prove.

A file lists its rules in `RULES`. The function `_split` is the rule `split`.
"""

from . import algebra, basic, facts, tree

RULES = {rule.__name__[1:]: rule for file in (basic, facts, algebra, tree) for rule in file.RULES}
SINCE = {name: 1 if rule in basic.RULES else 2 for name, rule in RULES.items()}
"""The first version of the format that has each rule."""
POINTWISE = frozenset(("branch", "sum", "unwrap", "multipliers"))
"""These argue at one point, and never move it. Only they are told which variables are integers."""
