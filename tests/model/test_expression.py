"""The expression graph."""

import gc
import sys
from concurrent.futures import ThreadPoolExecutor

from exactopt.model import expression
from exactopt.model.expression import var
from exactopt.readers.text.parser import parse


def test_repr_shows_the_top_of_the_graph():
    assert repr(parse("2x^2 - abs(x)")) == "Expr(add(mul(2, powi(x, 2)), mul(-1, abs(x))))"
    assert repr(parse("sin(" * 50 + "x" + ")" * 50)) == "Expr(sin(sin(sin(sin(sin(...))))))"


def test_equal_nodes_are_one_object_while_threads_make_and_drop_them():
    def differences(_):
        return sum(var("shared") + k % 50 is not var("shared") + k % 50 for k in range(3000))

    gc.collect()
    size, interval = len(expression._nodes), sys.getswitchinterval()
    sys.setswitchinterval(1e-6)
    try:
        with ThreadPoolExecutor(4) as pool:
            assert not any(pool.map(differences, range(4)))
    finally:
        sys.setswitchinterval(interval)
    assert len(expression._nodes) <= size


def test_linear_terms_collect_the_weights_of_shared_sums_and_products():
    x, y = var("x"), var("y")
    shared = x + 3 * x * y + 1
    weights, offset = expression.linear_terms(2 * shared - (shared + y) / 2 + x * y + y / 2)
    assert {term: 2 * weight for term, weight in weights.items()} == {x: 3, x * y: 11, y: 0}
    assert 2 * offset == 3
