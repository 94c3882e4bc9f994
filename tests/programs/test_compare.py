"""python -m snes_aa --compare, on scripts that behave differently under us on purpose."""

import re

import pytest

from helpers import python

# Ten solves of (x/goal)³ = 1. `before` may change the goal, and `ours` tells it who solves.
SCRIPT = """
import os, sys, time
import numpy as np
from petsc4py import PETSc

x = PETSc.Vec().createMPI(40)
matrix = PETSc.Mat().createAIJ((x.getSizes(),) * 2, nnz=1)
matrix.setUp()
goal = np.full(x.getLocalSize(), 300.0)


def residual(snes, x, f):
    f.array[:] = (x.array_r / goal) ** 3 - 1


def jacobian(snes, x, J, P):
    time.sleep(float(os.environ.get("ASSEMBLY", 0)))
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
WARM = SCRIPT.replace("    x.array[:] = 0.7 * goal", "    if solve == 1: x.array[:] = 0.99 * goal")
LAGGED = "--jacobian", "lagged"


@pytest.fixture
def compare(tmp_path):
    def run(before="", *options, script=SCRIPT, both=False, **keywords):
        (path := tmp_path / "program.py").write_text(script.replace("{before}", before))
        mode = [] if both or "--jacobian" in options else ["--jacobian", "current"]
        return python("-m", "snes_aa", "--compare", *mode, *options, path, **keywords).stderr

    return run


def test_both_modes_are_tried_and_no_file_is_kept(compare, tmp_path):
    (folder := tmp_path / "temporary").mkdir()
    said = compare(both=True, TMPDIR=str(folder))
    assert said.count("the same answer: all 10 solves") == 2 and "whole script" in said
    assert said.count("recommendation") == 1 and "recommendation" in said.splitlines()[-1]
    assert not [path for path in folder.iterdir() if path.name.startswith("tmp")]


@pytest.mark.one_build
def test_the_same_work_has_no_ratio_but_a_reason(compare):
    said = compare(PETSC_OPTIONS="-snes_lag_jacobian 2", ASSEMBLY="0.002")
    assert "work was the same" in said and "times as fast" not in said
    assert "has set a lag" in said and re.search(r"assembly is \d+% of the time", said)
    assert said.endswith("stay with Newton.\n")


@pytest.mark.one_build
def test_a_difference_in_the_fifth_solve_alone_and_the_tolerance(compare):
    before = "goal *= 1.001 if ours and solve == 5 else 1"
    size = re.search(r"begins at solve 5 of 10, with (\S+\d)", compare(before, status=1))[1]
    assert 0.5e-3 < float(size) < 2e-3  # an estimate
    assert "the same answer" in compare(before, "--tolerance", 0.01)


def test_an_unnamed_field_cannot_hide_behind_a_large_one(compare):
    whole_steps = {"PETSC_OPTIONS": "-snes_linesearch_type basic"}
    said = compare("goal[:20], goal[20:] = 1e20, 600 if ours else 300", status=1, **whole_steps)
    assert "a difference" in said and "in the entries near" in said


@pytest.mark.one_build
def test_other_time_steps(compare):
    said = compare("if ours and solve == 7: continue")
    assert "other time steps" in said and "9 solves for 10" in said


@pytest.mark.one_build
@pytest.mark.parametrize(
    "before, verdict",
    [
        ("snes.setTolerances(max_it=1)", "both failed"),
        ("snes.setTolerances(max_it=1 if ours else 50)", "one run failed: this one"),
        ("snes.setTolerances(max_it=50 if ours else 1)", "one run failed: Newton's"),
        ("assert not ours or solve < 3", "one run failed: this one (exit status 1)"),
    ],
)
def test_failures(compare, before, verdict):
    said = compare(before, status=1)
    assert verdict in said and said.endswith("stay with Newton.\n")


@pytest.mark.one_build
def test_every_run_reads_the_standard_input(compare):
    assert "the same answer" in compare("goal *= float(input())", stdin="2\n" * 10)


@pytest.mark.one_build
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


SENSITIVITY = """
slope = matrix.getDiagonal().max()[1]
print(f"after {snes.getIterationNumber()} iterations, the slope is {slope:.3e}")
"""
DIAGNOSTICS = """
print(f"{snes.getIterationNumber()} iterations, residual {snes.getFunctionNorm():.2e}")
print(f"rank {x.comm.rank}: time {time.perf_counter():.4f}, peak {x.max()[1]:.3f}", file=sys.stderr)
"""
SLOW_DRIFT = "goal *= 1 + 0.02 * solve"


def test_a_result_from_an_old_matrix_is_shown_and_not_recommended(compare):
    said = compare(SLOW_DRIFT, script=WARM + SENSITIVITY, both=True, ASSEMBLY="0.02")
    assert "current: the same answer" in said and "lagged: a difference in what" in said
    assert re.search(r"newtonls: after \d+ iterations, the slope is 8.33\de-03\n +lagged: ", said)
    assert "lagged" not in said.splitlines()[-1]


@pytest.mark.parametrize("ranks", [pytest.param([], marks=pytest.mark.every_build), ["-n", 2]])
def test_counts_times_and_monitors_are_no_results(compare, ranks):
    reports = "-snes_monitor -ksp_monitor -snes_converged_reason -snes_view -log_view"
    keywords = {"script": WARM + DIAGNOSTICS, "ASSEMBLY": "0.06", "PETSC_OPTIONS": reports}
    said = compare(SLOW_DRIFT, *LAGGED, *ranks, **keywords)
    assert "the same answer" in said and "does not repeat" not in said
    assert said.count("rank 0: time") == 3 and "\0" not in said
    newton, ours = re.findall(r"(\d+\.\d+) +(\d+\.\d+)\n(?=snes_aa: AANewton|  AANewton)", said)
    ratios = re.search(r"It is (\S+) times as fast in the solver, and (\S+) in", said).groups()
    expected = [float(a) / float(b) for a, b in zip(newton, ours)]
    assert list(map(float, ratios)) == pytest.approx(expected, rel=0.02)
    assert re.search(r"recommendation: .*python -m snes_aa --jacobian lagged \S+\n$", said)


@pytest.mark.one_build
def test_other_counts_of_iterations_do_not_widen_the_limit(compare):
    memory = f"{SLOW_DRIFT} + (7e-4 if ours and solve > 4 else 0)"
    said = compare(memory, *LAGGED, script=WARM, status=1)
    assert "a difference, which begins at solve 5" in said and "other time steps" not in said


@pytest.mark.every_build
def test_entries_that_are_only_newtons_error_are_not_measured_by_themselves(compare):
    """Half of the root is zero, and each solver stops at another distance from it."""
    script = SCRIPT.replace("** 3 - 1", "** 3 + x.array_r / goal - 2 * (np.arange(40) < 20)")
    script = script.replace("/ goal**3", "/ goal**3 + 1 / goal").replace("0.7 *", "1.6 *")
    assert "the same answer" in compare("", *LAGGED, script=script)


@pytest.mark.one_build
def test_a_random_load_is_blamed_on_no_mode(compare):
    said = compare("goal *= 1 + np.random.rand(40) / 10", status=1)
    assert "the script does not repeat" in said and "current: " not in said
    assert said.endswith("stay with Newton.\n")


@pytest.mark.one_build
def test_a_line_that_varies_is_blamed_on_no_mode(compare, tmp_path):
    count = f"""
with open(r"{tmp_path / "runs"}", "a") as runs:
    print("sample", 1 / (1 + runs.tell()))
    runs.write("x")
"""
    said = compare(script=SCRIPT + count)
    assert re.search(r"does not repeat in these lines.*\n +newtonls: sample 0.333", said)
    assert "the same answer" in said


@pytest.mark.one_build
def test_slow_solves_in_the_first_run_are_not_taken_for_noise(compare, tmp_path):
    """So it is where a program compiles for each step size that it has not seen."""
    before = f"""cached = Path(r"{tmp_path}", f"{{ours}}{{solve}}")
    os.environ["ASSEMBLY"] = "0" if cached.exists() else "0.03"
    cached.touch()"""
    said = compare(before, *LAGGED, script="from pathlib import Path" + SCRIPT)
    assert "within the noise" not in said and re.search(r"It is 0.\d\d times as fast", said)


@pytest.mark.one_build
def test_a_script_that_fails_is_run_once(compare):
    said = compare("print('solving', file=sys.stderr); sys.exit(7)", status=7)
    assert said.count("solving") == 1 and "fails under its own solver (exit status 7)" in said


def test_a_new_snes_for_each_step_is_named(compare):
    head, tail = SCRIPT.split("snes = ")
    making, loop = f"snes = {tail}".split("for solve")
    said = compare(f"exec({making!r})", script=f"{head}for solve{loop}")
    assert "makes a new SNES, or sets its type again, for 10 of its 10 solves" in said
    assert "new SNES" not in compare()


def test_a_matrix_that_ksponly_factors_again_and_again_is_named_with_its_cure(compare):
    said = compare(PETSC_OPTIONS="-snes_type ksponly")
    assert "set up a preconditioner 10 times" in said
    cure = re.search(r"(-snes_lag\S+ -2) and (\S+),", said).groups()
    assert "set up a" not in compare(PETSC_OPTIONS=" ".join(["-snes_type ksponly", *cure]))


@pytest.mark.one_build
def test_pythons_flags_reach_every_run(tmp_path):
    (path := tmp_path / "program.py").write_text("assert False" + SCRIPT.replace("{before}", ""))
    assert "the same answer" in python("-O", "-m", "snes_aa", "--compare", *LAGGED, path).stderr


IN_TIME = """
from petsc4py import PETSc


def decay(ts, t, u, rate, f):
    f.array[:] = rate.array_r + speed * u.array_r**2


u, ts = PETSc.Vec().createSeq(20), PETSc.TS().create()
u.set(1.0)
ts.setType("cn")
ts.setIFunction(decay, u.duplicate())
ts.setSolution(u)
ts.setExactFinalTime(ts.ExactFinalTime.MATCHSTEP)
ts.setUp()
ts.getSNES().setUp()
ours, speed, steps = ts.getSNES().getType() == "python", 1.0, [0.1, 0.1]
{before}
for end, step in zip((0.5, 1.0), steps):
    ts.setTimeStep(step)
    ts.setMaxTime(end)
    ts.solve(u)
print(f"u = {u.max()[1]:.8f}")
"""


def test_the_limit_is_wider_only_from_where_the_steps_of_a_ts_differ(compare):
    later = "if ours: steps[1] = 0.05"
    assert "other time steps, from solve 6" in compare(later, script=IN_TIME)
    said = compare(f"{later}; speed = 1.002", script=IN_TIME, status=1)
    assert "a difference, which begins at solve 1" in said
