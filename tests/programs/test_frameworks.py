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
    return [int(n) for n in re.search(rf"^ +{solver}((?: +\d+){{6}}) ", text, re.M)[1].split()]


@pytest.mark.elements
@pytest.mark.parametrize(
    "program, size, ranks",
    [("cavity", 0.3, 1), ("cahn_hilliard", 0.2, 2), ("traps_2d", 0.2, 1), ("desorption", 0.3, 1)],
)
def test_an_unchanged_program_takes_newtons_steps_with_fewer_factorizations(program, size, ranks):
    script = f"benchmarks/elements/programs/{program}.py"
    command = "-m", "snes_aa", "--compare", "--jacobian", "current", "-n", ranks, script, size
    said = in_elements(*command).stderr
    newton, ours = counts(said, "newtonls"), counts(said, "AANewton current")
    # The factors of `desorption` are cheap, so we stand aside in a good part of its solves.
    share = 0.75 if program == "desorption" else 0.5
    assert "the same answer" in said and ours[5] < share * newton[5]
    assert ours[:3] == pytest.approx(newton[:3], rel=0.05)


@pytest.mark.elements
def test_a_lagged_jacobian_in_dolfinx():
    script = "benchmarks/elements/programs/cavity.py"
    said = in_elements("-m", "snes_aa", "--compare", "--jacobian", "lagged", script, 0.3).stderr
    assert "the same answer" in said
    assert counts(said, "AANewton lagged")[4] < counts(said, "newtonls")[4] / 3


@pytest.mark.elements
@pytest.mark.parametrize("ranks", [1, 2])
def test_the_accelerated_crack_in_dolfinx_is_that_of_the_plain_loop(ranks):
    text = in_elements("demos/dolfinx_fracture.py", "-n", 20, ranks=ranks).stdout
    plain, ours = map(int, re.search(r"sweeps +(\d+) +(\d+)", text).groups())
    assert ours < 0.7 * plain
    plain, ours = map(float, re.search(r"mean damage +(\S+) +(\S+)", text).groups())
    assert plain > 0.1 and ours == pytest.approx(plain, rel=1e-2)


@pytest.mark.elements
@pytest.mark.parametrize("code", examples("python elements"))
def test_the_manuals_example(code):
    in_elements("-c", code)


@pytest.mark.firedrake
def test_the_launcher_bills_firedrakes_compilation_to_neither_side(tmp_path):
    """AANewton can do nothing for this matrix-free program."""
    cold = {name: str(tmp_path) for name in ("PYOP2_CACHE_DIR", "FIREDRAKE_TSFC_KERNEL_CACHE_DIR")}
    command = "-m", "snes_aa", "--compare", "benchmarks/elements/programs/steady_flow.py", 0.1
    said = launch(os.environ["FIREDRAKE_PYTHON"], *command, **cold).stderr
    assert list(tmp_path.rglob("*.so")) and said.count("the same answer") == 2
    assert "times as fast" not in said and "stay with Newton" in said


FIREDRAKE_LOOP = """
import firedrake as fd
import snes_aa

square = fd.UnitSquareMesh(8, 8)
space = fd.FunctionSpace(square, "CG", 1) * fd.FunctionSpace(square, "CG", 2)
w, exact = fd.Function(space), fd.Function(space)
trial, v, data = fd.TrialFunction(space), fd.TestFunction(space), fd.SpatialCoordinate(square)
direct = {"ksp_type": "preonly", "pc_type": "redundant", "mat_type": "aij"}
mass, load = fd.inner(trial, v) * fd.dx, fd.inner(data, v) * fd.dx
fd.solve(mass == 100 * load, exact, solver_parameters=direct)
for sweep in snes_aa.Accelerator(w).sweeps(max_it=10):
    memory = 0.99 * fd.inner(w.copy(deepcopy=True), v) * fd.dx
    fd.solve(mass == memory + load, w, solver_parameters=direct)
assert fd.norm(w - exact) < 1e-5 * fd.norm(exact)
"""


@pytest.mark.firedrake
@pytest.mark.parametrize("ranks", [1, 2])
def test_the_accelerator_in_firedrake(ranks):
    launch(os.environ["FIREDRAKE_PYTHON"], "-m", "mpi4py", "-c", FIREDRAKE_LOOP, ranks=ranks)
