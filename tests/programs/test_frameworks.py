"""The demos of time stepping in DOLFINx and Firedrake, and that of fracture."""

import os
import re

import pytest

from helpers import launch, python


def assert_same_result_with_fewer_jacobians(text):
    newton, ours = re.findall(r"^(?:newtonls|AANewton) +\S+ +(\d+) +(\S+)$", text, re.M)
    assert float(ours[1]) == pytest.approx(float(newton[1]), rel=1e-5)
    assert 0 < int(ours[0]) <= int(newton[0]) / 3


@pytest.mark.client
@pytest.mark.parametrize("ranks", [1, 2])
def test_dolfinx(ranks):
    result = python("demos/dolfinx_heat.py", "-n", 32, "-steps", 15, ranks=ranks)
    assert_same_result_with_fewer_jacobians(result.stdout)


@pytest.mark.firedrake
@pytest.mark.parametrize("ranks", [1, 2])
def test_firedrake(ranks):
    command = os.environ["FIREDRAKE_PYTHON"], "demos/firedrake_burgers.py", "-n", 24, "-steps", 15
    assert_same_result_with_fewer_jacobians(launch(*command, ranks=ranks).stdout)


@pytest.mark.thorough
def test_the_crack_is_that_of_plain_iteration(tmp_path):
    picture = tmp_path / "crack.png"
    text = python("demos/fracture.py", "-n", 24, "-plot", picture, ranks=2).stdout
    plain, ours = map(int, re.search(r"evaluations +(\d+) +(\d+)", text).groups())
    assert ours < 0.7 * plain
    plain, ours = map(float, re.search(r"mean damage +(\S+) +(\S+)", text).groups())
    assert plain > 0.1 and ours == pytest.approx(plain, rel=0.02)  # cracked right across
    assert picture.stat().st_size > 10_000
