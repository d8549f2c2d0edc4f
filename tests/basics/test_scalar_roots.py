import math

import pytest

from epiwidgets.basics.scalar_roots import FULL_PRECISION, Probe, root_between, root_beyond


def test_the_ends_are_not_computed_again():
    def inside_only(x):
        assert 0 < x < 2
        return x * x - 2

    assert root_between(inside_only, Probe(2, 2), Probe(0, -2), FULL_PRECISION) == pytest.approx(2**0.5, rel=1e-14)


@pytest.mark.parametrize("root", [0.0, 0.3, 1.0, -1000.5])
def test_a_root_is_found_at_any_distance(root):
    found = root_beyond(lambda x: x - root, Probe(0, -root), math.copysign(1, root), FULL_PRECISION, 20)
    assert found == pytest.approx(root, rel=1e-14)


def test_a_stride_into_overflow_is_cut_back():
    found = root_beyond(lambda x: x - 4.9 if x < 5 else math.nan, Probe(0, -4.9), 1, FULL_PRECISION, 50)
    assert found == pytest.approx(4.9, rel=1e-14)


def test_the_bound_is_never_reached():
    tried = []
    assert root_beyond(lambda x: tried.append(x) or -1, Probe(0, -1), -1, FULL_PRECISION, 5, bound=-8) is None
    assert tried == [-1, -2, -4, -6, -7]
