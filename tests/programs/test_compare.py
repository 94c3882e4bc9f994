"""python -m snes_aa --compare, on scripts that behave differently under us on purpose."""

import re

import pytest

from helpers import python

# Ten solves of (x/goal)³ = 1. `before` may change the goal, and `ours` tells it who solves.
SCRIPT = """
import sys
import numpy as np
from petsc4py import PETSc

x = PETSc.Vec().createMPI(40)
matrix = PETSc.Mat().createAIJ((x.getSizes(),) * 2, nnz=1)
matrix.setUp()
goal = np.full(x.getLocalSize(), 300.0)


def residual(snes, x, f):
    f.array[:] = (x.array_r / goal) ** 3 - 1


def jacobian(snes, x, J, P):
    diagonal = x.duplicate()
    diagonal.array[:] = 3 * x.array_r**2 / goal**3
    P.setDiagonal(diagonal)
    P.assemble()


snes = PETSc.SNES().create()
snes.setFunction(residual, x.duplicate())
snes.setJacobian(jacobian, matrix)
snes.setTolerances(stol=0)
snes.getKSP().setType("preonly")
snes.getKSP().getPC().setType("jacobi")
snes.setFromOptions()
snes.setUp()
ours = snes.getType() == "python"
for solve in range(1, 11):
    goal[:] = 300
    {before}
    x.array[:] = 0.7 * goal
    snes.solve(None, x)
"""


@pytest.fixture
def compare(tmp_path):
    def run(before="", *options, script=SCRIPT, both=False, **keywords):
        (path := tmp_path / "program.py").write_text(script.replace("{before}", before))
        mode = [] if both else ["--jacobian", "current"]
        return python("-m", "snes_aa", "--compare", *mode, *options, path, **keywords).stderr

    return run


@pytest.mark.parametrize("ranks", [[], ["-n", 2]])
def test_both_modes_are_tried_and_no_file_is_kept(compare, tmp_path, ranks):
    (folder := tmp_path / "temporary").mkdir()
    said = compare("", *ranks, both=True, TMPDIR=str(folder))
    assert said.count("the same answer: all 10 solves") == 2 and "whole script" in said
    assert said.count("recommendation") == 1 and "recommendation" in said.splitlines()[-1]
    assert not [path for path in folder.iterdir() if path.name.startswith("tmp")]


def test_the_same_work_has_no_ratio_but_a_reason(compare):
    said = compare(PETSC_OPTIONS="-snes_lag_jacobian 2")
    assert "work was the same" in said and "times as fast" not in said
    assert "has set a lag" in said and re.search(r"is \d+% of the time", said)
    assert said.endswith("stay with Newton.\n")


def test_a_difference_in_the_fifth_solve_alone_and_the_tolerance(compare):
    before = "goal *= 1.001 if ours and solve == 5 else 1"
    size = re.search(r"begins at solve 5 of 10, with (\S+\d)", compare(before, status=1))[1]
    assert 0.5e-3 < float(size) < 2e-3  # an estimate
    assert "the same answer" in compare(before, "--tolerance", 0.01)


def test_an_unnamed_field_cannot_hide_behind_a_large_one(compare):
    whole_steps = {"PETSC_OPTIONS": "-snes_linesearch_type basic"}
    said = compare("goal[:20], goal[20:] = 1e20, 600 if ours else 300", status=1, **whole_steps)
    assert "a difference" in said and "in the entries near" in said


def test_other_time_steps(compare):
    said = compare("if ours and solve == 7: continue")
    assert "other time steps" in said and "9 solves for 10" in said


@pytest.mark.parametrize(
    "before, verdict",
    [
        ("snes.setTolerances(max_it=1)", "both failed"),
        ("snes.setTolerances(max_it=1 if ours else 50)", "one run failed: this one"),
        ("assert ours or solve < 3", "one run failed: Newton's"),
    ],
)
def test_failures(compare, before, verdict):
    said = compare(before, status=1)
    assert verdict in said and said.endswith("stay with Newton.\n")


def test_every_run_reads_the_standard_input(compare):
    assert "the same answer" in compare("goal *= float(input())", stdin="2\n" * 10)


def test_a_script_without_a_snes(compare):
    said = compare(script="from petsc4py import PETSc")
    assert "this script uses no SNES" in said and "Accelerator" not in said


def test_a_loop_of_linear_solves_is_pointed_to_the_accelerator(compare):
    loop = """
ksp = PETSc.KSP().create()
x.set(1.0)
jacobian(None, x, matrix, matrix)
ksp.setOperators(matrix)
for _ in range(5):
    ksp.solve(x.copy(), x)
"""
    assert "snes_aa.Accelerator" in compare(script=SCRIPT.partition("snes = ")[0] + loop)
