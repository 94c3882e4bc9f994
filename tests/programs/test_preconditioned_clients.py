"""PETSc's own tutorials, under a matrix from F, their own multigrid, and an NPC."""

import os
import re
import sys
from pathlib import Path

import pytest

from helpers import ROOT, launch, use

pytestmark = pytest.mark.client

DEBIAN = "/usr/share/petsc/3.18/share/petsc/examples/src/snes/tutorials"
NEWTON = "-npc_snes_type newtonls -npc_pc_type lu -npc_ksp_type preonly"
FAS = "-npc_snes_type fas -npc_fas_levels_snes_type ngs -npc_fas_levels_snes_max_it 4"


def run(program, options):
    words = f"{options} -snes_converged_reason".split()
    result = launch(program, "-python", sys.executable, *words)
    assert "DIVERGED" not in result.stdout and not result.stderr
    return result.stdout


def iterations(text):
    return int(re.search(r"^Nonlinear solve converged .* iterations (\d+)", text, re.M)[1])


def test_a_saddle_point_is_solved_from_f_alone(tmp_path):
    source = Path(os.environ.get("TUTORIALS", DEBIAN)) / "ex30.c"
    flags = launch("pkg-config", "--cflags", "--libs", "petsc").stdout.split()
    launch("mpicc", "-O1", "-o", tmp_path / "ex30", source, *flags, "-lm")
    options = f"-ni 18 -file {tmp_path}/out -snes_max_it 10000 -snes_view"
    text = run(tmp_path / "ex30", f"{options} {use('Auto')}")
    assert "Continuation parameter = 1.\n" in text and "PC: lu" in text
    assert (
        sum(map(int, re.findall(r"number of function evaluations=(\d+)", text))) < 4353
    )  # Newton's


def test_a_set_up_that_fails_prints_nothing_in_a_c_program():
    failing = "-snes_aa_pc_type lu -snes_aa_pc_factor_mat_solver_type absent"
    text = run(ROOT / "build/ex5", f"-da_refine 4 {use('Auto')} {failing} -snes_view")
    assert "M: given up" in text and "ERROR" not in text


def test_a_cycle_that_raises_the_residual_does_not_hold_the_steps_back():
    grid = "-da_grid_x 5 -da_grid_y 5 -da_refine 5 -lidvelocity 10"
    cycle = "-snes_aa_pc frozen -ksp_type preonly -pc_type mg -snes_aa_monitor"
    text = run(ROOT / "build/ex19", f"{grid} {use('Auto')} {cycle}")
    assert iterations(text) <= 35 and text.count("renewed the matrix") <= 3


@pytest.mark.parametrize("npc, grashof", [(NEWTON, 100), (NEWTON, 1e4), (FAS, 1e3), (FAS, 1e4)])
def test_an_npc_is_applied_about_as_often_as_by_anderson(npc, grashof):
    def applications(solver):
        cavity = f"-da_refine 3 -lidvelocity 100 -grashof {grashof}"
        text = run(ROOT / "build/ex19", f"{cavity} {npc} {solver} -log_view")
        event = re.search(r"^SNESJacobianEval +(\d+)", text, re.M)
        return int(event[1])  # each application of either NPC takes about as many

    peer = applications("-snes_type anderson")
    for name, most in ("AA", 1.5), ("Auto", 1.5), ("AAoptDComposite", 5):
        assert applications(use(name)) <= most * peer
