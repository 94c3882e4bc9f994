"""Programs in DOLFINx, FESTIM and Firedrake, and the demo of fracture."""

import os
import re

import pytest

from helpers import ROOT, examples, launch, python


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


def in_elements(*command, **keywords):
    folder = os.environ["ELEMENTS"]
    return launch(
        ROOT / ".setup" / "in-conda.sh", folder, f"{folder}/bin/python", *command, **keywords
    )


def counts(text, solver):
    """Solves, failures, iterations, evaluations, Jacobians and set-ups."""
    return [int(n) for n in re.search(rf" {solver}((?: +\d+){{6}}) ", text)[1].split()]


@pytest.mark.elements
@pytest.mark.parametrize(
    "program, size, ranks",
    [("cavity", 0.3, 1), ("cahn_hilliard", 0.2, 2), ("traps_2d", 0.2, 1), ("desorption", 0.3, 1)],
)
def test_an_unchanged_program_agrees_with_fewer_factorizations(program, size, ranks):
    script = f"benchmarks/elements/programs/{program}.py"
    said = in_elements("-m", "snes_aa", "--compare", "-n", ranks, script, size).stderr
    newton, ours = counts(said, "newtonls"), counts(said, "AANewton")
    assert "the runs agree" in said and ours[5] < newton[5] / 2
    assert ours[:3] == pytest.approx(newton[:3], rel=0.2)


@pytest.mark.elements
@pytest.mark.parametrize("code", examples("python elements"))
def test_the_manuals_example(code):
    in_elements("-c", code)


@pytest.mark.firedrake
def test_the_launcher_in_firedrake():
    script = "benchmarks/elements/programs/steady_flow.py"
    said = launch(os.environ["FIREDRAKE_PYTHON"], "-m", "snes_aa", "--compare", script, 0.1).stderr
    assert "the runs agree" in said and "field 1" in said
