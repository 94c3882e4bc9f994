"""Whole programs: what they print, how they exit, and what they leave behind."""

import re

import pytest

from helpers import python, use

SMALL = "-da_grid_x 12 -da_grid_y 12"


def demo(name, options="", **keywords):
    return python(f"demos/{name}.py", *options.split(), **keywords)


def summary(result, name):
    return re.search(rf"^  {name} +(.*)$", result.stdout, re.M)[1]


@pytest.mark.every_build
def test_the_headline_command():
    result = demo("bratu", f"{use('AAoptDComposite')} -snes_converged_reason", ranks=2)
    assert "converged due to CONVERGED_FNORM_RELATIVE iterations 58" in result.stdout
    assert summary(result, "method") == "AAoptD(20,AA(1))"
    assert summary(result, "evaluations") == "287"


@pytest.mark.one_build
@pytest.mark.parametrize("solver", ["newtonls", "anderson"])
def test_bratu_runs_with_native_solvers(solver):
    assert summary(demo("bratu", f"{SMALL} -snes_type {solver}"), "method") == solver


@pytest.mark.every_build
@pytest.mark.parametrize("ranks", [1, 3])
def test_monitors_view_and_log(ranks):
    options = "-snes_monitor -snes_aa_monitor -snes_view -log_view -snes_aa_method aaoptd(4,picard)"
    result = demo("bratu", f"{SMALL} {options}", ranks=ranks)
    iterations = int(summary(result, "iterations"))
    assert result.stdout.count("SNES Function norm") == iterations + 1
    lines = re.findall(
        r"SNES AA window +(\d+), beta .* gain .* condition .* evaluations (\d+)", result.stdout
    )
    assert len(lines) == iterations
    assert lines[-1] == ("4", summary(result, "evaluations"))
    assert "method: AAoptD(4,AA(0))" in result.stdout
    for event in ("History", "LeastSq", "Update", "Damping"):
        assert int(re.search(rf"^SNESAA{event} +(\d+)", result.stdout, re.M)[1]) >= iterations - 1


def listed_by_help(name, options=""):
    text = demo("bratu", f"{SMALL} -snes_python_type snes_aa.{name} -help {options}").stdout
    return dict(re.findall(r"^  -snes_aa_(\w+) <(.*?)>", text, re.M))


@pytest.mark.every_build
def test_help_lists_the_options_of_the_chosen_class_with_its_defaults():
    newton = {
        "m": "10",
        "jacobian": "current",
        "jacobian_cost": "auto",
        "monitor": "false",
        "test": "snes",
    }
    assert listed_by_help("AANewton") == newton
    auto, paper = listed_by_help("Auto"), listed_by_help("AAoptDComposite", "-snes_aa_m 7")
    assert (auto["scale"], paper["scale"], paper["m"]) == ("auto", "1", "7")
    assert "eta" not in auto and "fields" not in paper and "jacobian" not in paper


@pytest.mark.every_build
def test_options_left_reports_misspelt_and_unusable_options():
    options = "-snes_aa_m 9 -snes_aa_windw 3 -snes_aa_beta 0.5 -snes_aa_eta 0.2 -options_left"
    result = demo("bratu", f"{SMALL} {options}")
    left = re.findall(r"Option left: name:(\S+)", result.stdout + result.stderr)
    assert sorted(left) == ["-snes_aa_beta", "-snes_aa_eta", "-snes_aa_windw"]


@pytest.mark.one_build
@pytest.mark.parametrize("name, ranks", [("bratu", 1), ("convection_diffusion", 3), ("linear", 2)])
def test_plot(name, ranks, tmp_path):
    image = pytest.importorskip("matplotlib.image")
    demo(name, f"-plot {tmp_path}/u.png", ranks=ranks)
    assert image.imread(tmp_path / "u.png").std() > 0.05


@pytest.mark.one_build
def test_without_matplotlib_a_demo_solves_and_says_how_to_get_its_plot(tmp_path):
    hidden = "import runpy, sys; sys.modules['matplotlib'] = None; "
    hidden += "runpy.run_module('linear', run_name='__main__')"
    result = python("-c", hidden, "-plot", tmp_path / "u.png")
    assert "converged" in result.stdout and 'pip install ".[plot]"' in result.stdout
    assert not list(tmp_path.iterdir())


@pytest.mark.one_build
@pytest.mark.parametrize(
    "name, options, message, ranks",
    [
        ("convection_diffusion", "-scheme downwind", "central or upwind", 2),
        ("convection_diffusion", "-eps 0", "above 0", 1),
        ("bratu", "-lambda six", "a finite number", 1),
        ("bratu", "-da_grid_x 2 -da_grid_y 2", "too small for 3 ranks", 3),
        ("bratu", "-plot no/such/folder.png", "cannot write", 2),
        ("bratu", "-plot picture.docx", ".png", 1),
        ("bratu", "-snes_aa_m -1", "-snes_aa_m: '-1' is not allowed", 2),
        ("linear", "-snes_python_type snes_aa.Anderson", "snes_aa.Anderson", 1),
        ("linear", "-n 0", "1 or more", 1),
    ],
)
def test_bad_input_gives_one_message_before_the_solve(name, options, message, ranks):
    result = demo(name, f"{options} -snes_monitor", ranks=ranks, status=2)
    assert result.stderr.count(message) == 1
    assert "Traceback" not in result.stderr and "SNES Function norm" not in result.stdout


@pytest.mark.one_build
def test_a_solve_that_diverges_says_so():
    assert (
        "DID NOT CONVERGE" in demo("bratu", f"{SMALL} -lambda 8 -snes_max_it 200", status=1).stdout
    )


@pytest.mark.every_build
@pytest.mark.parametrize("ranks", [1, 3])
def test_a_script_that_never_destroys_its_snes_exits_cleanly(ranks):
    script = f"""
from helpers import *
chosen = solve(stiff(), "{use("AA")} -snes_aa_pc frozen")
unused = Solve(stiff(), "{use("Auto")}")
import snes_aa
in_code = solve(stiff(), snes_aa.AAoptD())
in_code.cycle = in_code
print(chosen.reason, in_code.reason)
"""
    result = python("-c", script, ranks=ranks)
    assert result.stdout.count("3") == 2 * ranks
    assert "ERROR" not in result.stderr


@pytest.mark.every_build
def test_importing_the_package_leaves_petsc_to_be_initialized_by_the_program():
    script = """
import snes_aa, petsc4py
petsc4py.init(["program", "-seen", "7"])
from petsc4py import PETSc
print(PETSc.Options().getInt("seen"), snes_aa.AA(m=3).method)
"""
    assert python("-c", script).stdout.split() == ["7", "AA(3)"]


LEAKS = """
import gc, resource, sys, weakref
from helpers import *

x = PETSc.Vec().createMPI(3000)
f, slope = x.duplicate(), x.duplicate()
slope.setRandom()
set_options(use("AAoptDComposite") + " -snes_max_it 2 -snes_aa_m 3")

def create():
    snes = PETSc.SNES().create()
    snes.setFunction(lambda snes, x, f: f.pointwiseMult(slope, x), f)
    snes.setFromOptions()
    return snes

def solve_once(snes):
    x.set(1)
    snes.solve(None, x)

def cycle():
    snes = create()
    solve_once(snes)
    context = weakref.ref(snes.getPythonContext())
    snes.destroy()
    assert context() is None

kept = create()
for action, count in ((lambda: solve_once(kept), 10000), (cycle, 1000)):
    for _ in range(200):
        action()
    before = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss, len(gc.get_objects())
    for _ in range(count):
        action()
    kibibytes = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss - before[0]
    objects = len(gc.get_objects()) - before[1]
    assert kibibytes < 1000 and objects < 200, (count, kibibytes, objects)
"""


@pytest.mark.parametrize(
    "ranks",
    [pytest.param(1, marks=pytest.mark.every_build), pytest.param(3, marks=pytest.mark.thorough)],
)
def test_many_solves_and_many_solvers_leak_nothing(ranks):
    python("-m", "mpi4py", "-c", LEAKS, ranks=ranks)
