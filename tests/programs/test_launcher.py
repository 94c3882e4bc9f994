"""python -m snes_aa, on scripts that know nothing of us."""

import os
import py_compile
import re
from xml.etree import ElementTree

import pytest

from helpers import ROOT, python

pytestmark = pytest.mark.every_build

SCRIPT = """
import gc
import sys
import petsc4py
petsc4py.init(sys.argv)
import numpy as np
from petsc4py import PETSc

options = PETSc.Options()
x = PETSc.Vec().createMPI(40, bsize=2)
matrix = PETSc.Mat().createAIJ((x.getSizes(),) * 2, nnz=1)
matrix.setUp()
goal = np.tile([2.0, 2e-9], x.getLocalSize() // 2)
snes = PETSc.SNES().create()


def residual(snes, x, f):
    if options.hasName("raise"):
        gc.disable()  # in newer petsc4py, a collection swallows an exception that is on its way
        raise KeyError("of the program")
    f.array[:] = (x.array_r / goal) ** 3 - 1


def jacobian(snes, x, J, P):
    diagonal = x.duplicate()
    diagonal.array[:] = 3 * x.array_r**2 / goal**3
    P.setDiagonal(diagonal)
    P.assemble()


snes.setOptionsPrefix("own_")
snes.setFunction(residual, x.duplicate())
snes.setJacobian(jacobian, matrix)
snes.setType(options.getString("kind", "newtonls"))
if snes.getType() == "vinewtonrsls":
    lower, upper = x.duplicate(), x.duplicate()
    lower.set(-1.0), upper.set(1.5)
    snes.setVariableBounds(lower, upper)
snes.setFromOptions()
x.array[:] = 0.7 * goal
try:
    snes.solve(None, x)
except Exception as error:
    print(repr(error.__cause__ or error))
PETSc.Sys.Print(__name__, sys.argv[1:], snes.getType(), f"{x.max()[1]:.5f}")
sys.exit(options.getInt("status", 0))
"""


@pytest.fixture
def script(tmp_path):
    path = tmp_path / "program.py"
    path.write_text(SCRIPT)
    return path


def launcher(*arguments, **keywords):
    return python("-m", "snes_aa", *arguments, **keywords)


def counts(text):
    return [
        int(n)
        for n in re.search(r"own_, 40 unknowns(?: +newtonls)?((?: +\d+){6}) ", text)[1].split()
    ]


@pytest.mark.parametrize("ranks", [1, 2])
def test_the_program_keeps_its_arguments_output_and_status(script, ranks):
    result = launcher(script, "-status", 3, "--compare", ranks=ranks, status=3)
    assert result.stdout.startswith("__main__ ['-status', '3', '--compare'] python 2.00000\n")
    assert result.stderr.count("solved by AANewton") == 1 and counts(result.stderr)[:2] == [1, 0]


def test_newtons_counts_are_petscs_own(script):
    result = launcher("--solver", "newtonls", script, "-own_snes_monitor")
    iterations = result.stdout.count("SNES Function norm") - 1
    assert "newtonls 2.00000" in result.stdout
    assert counts(result.stderr)[2:5] == [iterations, iterations + 1, iterations]


def test_the_scripts_line_search_and_our_options_are_read(script):
    options = "-own_snes_linesearch_type", "cp", "-own_snes_aa_m", 3, "-own_snes_view"
    shown = launcher(script, *options).stdout
    assert "AANewton(3)" in shown and "type: cp" in shown


def test_bounds_and_another_class(script):
    bounded = script, "-kind", "vinewtonrsls"
    result = launcher(*bounded)  # AANewton has nothing to add
    assert "vinewtonrsls 1.50000" in result.stdout and "no SNES was replaced" in result.stderr
    assert "python 1.50000" in launcher("--solver", "Auto", *bounded).stdout
    assert "method: Auto" in launcher("--solver", "Auto", script, "-own_snes_view").stdout


def test_another_type_is_left_alone(script):
    result = launcher(script, "-kind", "newtontr")
    assert "newtontr" in result.stdout and "no SNES was replaced" in result.stderr


@pytest.mark.parametrize("solver", ["AANewton", "newtonls"])
def test_a_callbacks_exception_reaches_the_program(script, solver):
    assert "KeyError('of the program')" in launcher("--solver", solver, script, "-raise").stdout


GUESS_IN_C = """
import ctypes

@ctypes.PYFUNCTYPE(ctypes.c_int, *[ctypes.c_void_p] * 3)
def in_c(*_):
    guess(snes, x)
    return 0

ctypes.PyDLL(PETSc.__file__).SNESSetComputeInitialGuess(ctypes.c_void_p(snes.handle), in_c, None)
"""


@pytest.mark.parametrize(
    "setting",
    ["snes.setInitialGuess(guess)", "snes.setUp(); snes.setInitialGuess(guess)", GUESS_IN_C],
    ids=["before the set-up", "after it", "in C"],
)
def test_the_programs_initial_guess_chooses_the_root(script, setting):
    text = SCRIPT.replace("** 3 - 1", "** 2 - 1").replace("3 * x.array_r**2 / goal**3", "slope(x)")
    definitions = "slope = lambda x: 2 * x.array_r / goal**2\nguess = lambda _, x: x.scale(-1)"
    text = text.replace("try:", f"{definitions}\n{setting}\ntry:").replace("x.max()", "x.min()")
    script.write_text(text)
    result = launcher(script)
    assert "python -2.00000" in result.stdout and counts(result.stderr)[:2] == [1, 0]


ON_A_GRID = """
import sys
import petsc4py
petsc4py.init(sys.argv)
import numpy as np
from petsc4py import PETSc

jacobians = 0


def residual(snes, x, f):
    f.array[:] = x.array_r**3 - np.linspace(1, 8, x.getSize())


def jacobian(snes, x, J, P):
    global jacobians
    jacobians += 1
    diagonal = x.duplicate()
    diagonal.array[:] = 3 * x.array_r**2
    P.setDiagonal(diagonal)
    P.assemble()


grid = PETSc.DMDA().create([10], stencil_width=1)
snes = PETSc.SNES().create()
snes.setOptionsPrefix("own_")
snes.setDM(grid)
grid.setSNESFunction(residual)
grid.setSNESJacobian(jacobian)
snes.setFromOptions()
x = grid.createGlobalVec()
x.set(1.5)
snes.solve(None, x)
peak = snes.getSolution().max()[1]
print(snes.getType(), snes.getConvergedReason() > 0, f"{peak:.5f}", jacobians)
"""


def test_every_grid_of_a_sequence_is_counted(script):
    script.write_text(ON_A_GRID)
    result = launcher(script, "-own_snes_grid_sequence", 2)
    assert result.stdout.startswith("python True 2.00000")
    row = re.search(r"37 unknowns((?: +\d+){6}) ", result.stderr)[1].split()
    assert row[0] == "3" and row[4] == result.stdout.split()[-1]


def test_aspin_is_left_alone(script):
    script.write_text(ON_A_GRID)
    command = script, "-own_snes_type", "aspin"
    assert launcher(*command).stdout.split()[:3] == python(*command).stdout.split()[:3]


def test_a_module_and_a_ts(tmp_path):
    (tmp_path / "test_decay.py").write_text("""
from petsc4py import PETSc

def test_it():
    def decay(ts, t, u, rate, f):
        f.array[:] = rate.array_r + u.array_r**2

    u, ts = PETSc.Vec().createSeq(1), PETSc.TS().create(PETSc.COMM_SELF)
    u.set(1.0)
    ts.setType("cn")
    ts.setIFunction(decay, u.duplicate())
    ts.setTimeStep(0.01)
    ts.setMaxSteps(100)
    ts.setExactFinalTime(ts.ExactFinalTime.STEPOVER)
    ts.solve(u)
    assert abs(u[0] - 0.5) < 1e-4 and ts.getSNES().getType() == "python"
""")
    result = launcher("-m", "pytest", "-q", "-p", "no:cacheprovider", tmp_path)
    assert "1 passed" in result.stdout and re.search(r"1 unknowns +100 +0 ", result.stderr)


def test_the_mode_is_chosen_on_the_command_line(script):
    shown = launcher("--jacobian", "lagged", script, "-own_snes_view").stdout
    assert int(re.search(r"steps with an old Jacobian: (\d+)", shown)[1]) > 0


SURROUNDINGS = """
import atexit, os, pickle, sys
print("loaded:", [name for name in ("numpy", "petsc4py", "mpi4py") if name in sys.modules])
os.chdir("/")
print(os.path.exists(__file__), sys.path, sys.argv[1:], input())

class State:
    pass

atexit.register(lambda: print(type(pickle.loads(pickle.dumps(State())))))
from petsc4py import PETSc
"""


@pytest.mark.one_build
@pytest.mark.parametrize("safe", ["", "1"], ids=["usual path", "safe path"])
@pytest.mark.parametrize("name", ["__main__.py", "compiled.pyc", "."])
def test_a_script_finds_what_it_finds_under_python(tmp_path, name, safe):
    (source := tmp_path / "__main__.py").write_text(SURROUNDINGS)
    py_compile.compile(source, tmp_path / "compiled.pyc")
    command = os.path.relpath(tmp_path / name, ROOT), "-x", 1
    keywords = {"stdin": "a line\n", "PYTHONSAFEPATH": safe}
    expected = python(*command, **keywords).stdout
    assert "loaded: []" in expected and "__main__.State" in expected
    assert launcher(*command, **keywords).stdout == expected


def test_a_nested_log_is_the_scripts_own(script, tmp_path):
    log = tmp_path / "log.xml"
    launcher(script, "-log_view", f":{log}:ascii_xml")
    assert "SNESSolve" in [name.text for name in ElementTree.parse(log).iter("name")]


def test_the_inactive_set_can_be_read(script):
    script.write_text(SCRIPT.replace("sys.exit(", "print(snes.getVIInactiveSet())\nsys.exit("))
    assert "petsc4py.PETSc.IS" in launcher(script, "-kind", "vinewtonrsls").stdout


@pytest.mark.one_build
@pytest.mark.parametrize(
    "arguments, ranks, complaint",
    [
        (["missing.py"], 1, "there is no script missing.py"),
        (["-m", "missing"], 1, "there is no module missing"),
        ([], 1, "name a script"),
        (["--solver", "AANewten", "setup.py"], 1, "there is no solver AANewten; there are AA,"),
        (["--solver", "Auto", "--jacobian", "lagged", "setup.py"], 1, "an option of AANewton"),
        (["--compare", "--tolerance", "nan", "setup.py"], 1, "takes a finite number"),
        (["-n", 2, "setup.py"], 1, "-n goes with --compare"),
        (["--compare", "-n", 0, "setup.py"], 1, "at least one rank"),
        (["--compare", "setup.py"], 2, "leave out mpiexec"),
    ],
)
def test_bad_input(arguments, ranks, complaint):
    result = launcher(*arguments, ranks=ranks, status=None)
    assert result.returncode and complaint in result.stderr and "Traceback" not in result.stderr
