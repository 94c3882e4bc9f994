"""Programs that know nothing of snes_aa. `make test-clients` builds them first."""

import json
import re
import shutil
import sys

import numpy as np
import pytest

from helpers import ROOT, launch, python, use

pytestmark = pytest.mark.client

CAVITY = "-da_refine 2 -lidvelocity 100 -grashof 1e2"
LU = "-ksp_type preonly -pc_type lu"


def program(name, options, **keywords):
    return launch(ROOT / "build" / name, "-python", sys.executable, *options.split(), **keywords)


def iterations(name, options, **keywords):
    """Of a solve that has converged on its residual."""
    text = program(name, f"{options} -snes_converged_reason", **keywords).stdout
    return int(re.search(r"due to CONVERGED_FNORM_RELATIVE iterations (\d+)", text)[1])


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("name", ["AAoptDComposite", "Auto"])
def test_our_c_program_finds_the_exact_solution(name, ranks):
    theta = 1.0  # u(½) = 2 ln cosh(θ/4), where θ = √2 cosh(θ/4)
    for _ in range(50):
        theta = 2**0.5 * np.cosh(theta / 4)
    text = program("bratu1d", f"{use(name)} -da_grid_x 101", ranks=ranks).stdout
    assert float(text.split()[-1]) == pytest.approx(2 * np.log(np.cosh(theta / 4)), abs=1e-5)


@pytest.mark.parametrize("name, ranks", [("omega_c", 2), ("omega_fortran", 1)])
def test_a_program_chooses_us_in_its_source(name, ranks):
    text = launch(ROOT / "build" / name, "-snes_view", "-snes_aa_m", 7, ranks=ranks).stdout
    root = float(text.split()[-1])
    assert "method: Auto(7)" in text and root == pytest.approx(np.exp(-root), abs=1e-6)


START = "PetscCall(PetscPythonInitialize(NULL, NULL));"


def changed_demo(folder, changes, *options):
    text = (ROOT / "demos" / "omega.c").read_text()
    for old, new in changes.items():
        assert old in text
        text = text.replace(old, new)
    (folder / "omega.c").write_text(text)
    flags = launch("pkg-config", "--cflags", "--libs", "petsc").stdout.split()
    launch("mpicc", "-o", folder / "omega", folder / "omega.c", *flags)
    result = launch(folder / "omega", *options, status=None)
    return result.stdout + result.stderr


def test_the_option_python_comes_too_late_after_petscinitialize(tmp_path):
    late = 'PetscCall(PetscOptionsSetValue(NULL, "-python", "/usr/bin/python3"));'
    assert "Unable to find requested SNES type python" in changed_demo(tmp_path, {START: late})
    assert "x = 0.567143" in changed_demo(tmp_path, {START: late + START})


def test_fp_trap_stops_python_unless_it_is_turned_off(tmp_path):
    assert "floating point error" in changed_demo(tmp_path, {}, "-fp_trap")
    off = "PetscCall(PetscFPTrapPush(PETSC_FP_TRAP_OFF));"
    cure = {START: off + START, "PetscCall(VecMax": "PetscCall(PetscFPTrapPop()); PetscCall(VecMax"}
    assert "x = 0.567143" in changed_demo(tmp_path, cure, "-fp_trap")


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_c_program_reports_a_bad_option(ranks):
    result = program("bratu1d", f"{use('AA')} -snes_aa_m many", ranks=ranks, status=None)
    assert result.returncode != 0
    assert "-snes_aa_m: 'many' is not allowed" in result.stdout + result.stderr


@pytest.mark.parametrize(
    "options, low, high",
    [("", 250, 350), ("-npc_snes_type ngs", 1, 99), (f"-snes_aa_pc frozen {LU}", 30, 50)],
)
def test_ex19(options, low, high):
    assert low <= iterations("ex19", f"{CAVITY} {use('AA')} {options}") <= high


@pytest.mark.parametrize("ranks", [1, 2])
@pytest.mark.parametrize("pc", ["frozen -ksp_type preonly -pc_type gamg", "updated -pc_type mg"])
def test_ex5_runs_to_its_end(pc, ranks):
    assert iterations("ex5", f"-da_refine 4 {use('AA')} -snes_aa_pc {pc}", ranks=ranks) < 25


@pytest.mark.parametrize("side", ["left", "right"])
@pytest.mark.parametrize("npc", ["ngs", "fas", "nasm", "newtonls"])
@pytest.mark.parametrize("name", ["AAoptDComposite", "Auto"])
def test_ex5_over_each_npc_finds_newtons_solution(name, npc, side):
    def solution(options):
        options = f"-da_refine 2 -mms 0 -snes_view_solution {options}"
        text = program("ex5", options, ranks=1 + (npc == "nasm")).stdout
        return [float(line) for line in re.findall(r"^-?\d\S*$", text, re.M)]

    levels = "-npc_snes_fas_levels 2" if npc == "fas" else ""
    options = f"{use(name)} -npc_snes_type {npc} {levels} -snes_npc_side {side}"
    options += " -snes_error_if_not_converged"
    expected = solution("-snes_type newtonls")
    assert max(expected) > 0.7
    assert solution(options) == pytest.approx(expected, abs=1e-5)


@pytest.mark.parametrize("name", ["AAoptDComposite", "Auto"])
def test_ours_as_a_fas_smoother(name):
    smoother = f"-fas_levels_snes_type python -fas_levels_snes_python_type snes_aa.{name}"
    options = "-da_refine 4 -snes_type fas -snes_fas_levels 4 -fas_levels_snes_max_it 4"
    assert iterations("ex5", f"{options} {smoother} -snes_stol 0") < 15


@pytest.mark.parametrize("ranks", [1, 2])
def test_dolfinx(ranks):
    text = python("demos/dolfinx_picard.py", ranks=ranks).stdout
    rows = re.findall(r"(\d+) +(\S+) +CONVERGED_FNORM", text)
    (picard, _), (accelerated, _), _ = rows
    assert int(accelerated) < int(picard)
    assert len({peak for _, peak in rows}) == 1
    # Kirchhoff's transform: u + 100u³/3 solves −Δw = 10, whose peak is 0.73671.
    peak = float(rows[0][1])
    assert peak + 100 * peak**3 / 3 == pytest.approx(0.73671, rel=5e-3)


def test_reductions():
    library = ROOT / "build" / "count_reductions.so"
    counts = json.loads(
        python("-m", "benchmarks.overhead.reductions", ranks=2, LD_PRELOAD=str(library)).stdout
    )
    for method in ("AA(20)", "AA(20,beta=0.5)", "AA(20+1)", "Auto"):
        assert counts[method] == {"reductions": 1, "evaluations": 1}
    for method in counts.keys() - {"anderson"}:
        assert 1 <= counts[method]["reductions"] <= counts[method]["evaluations"]
    assert counts["anderson"]["reductions"] > 1


def test_the_benchmark_at_a_tiny_size(tmp_path):
    result = python("-m", "benchmarks", "-size", "tiny", "-output", tmp_path, timeout=850)
    assert set(re.findall(r"(\w+) is left out", result.stdout)) <= {"gpu"}
    assert len(list(tmp_path.glob("*.png"))) == 6
    assert all(len(table.read_text().splitlines()) > 1 for table in tmp_path.glob("*.csv"))


@pytest.mark.parametrize("route", ["wheel", "git"])
def test_installation_outside_the_checkout(route, tmp_path):
    source, target = tmp_path / "source", tmp_path / "installed"
    shutil.copytree(ROOT, source, ignore=shutil.ignore_patterns(".*", "build", "*.egg-info"))
    if route == "wheel":
        python("-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, source)
        (package,) = tmp_path.glob("snes_aa-*.whl")
    else:
        identity = "-c", "user.name=test", "-c", "user.email=test@localhost"
        for command in (["init"], ["add", "."], [*identity, "commit", "-m", "Copy"]):
            launch("git", "-C", source, *command)
        package = f"git+{source.as_uri()}"
    python("-m", "pip", "install", "--no-deps", "--target", target, package)
    assert (target / "snes_aa" / "py.typed").exists()
    where = python("-P", "-c", "import snes_aa; print(snes_aa.__file__)", PYTHONPATH=str(target))
    assert where.stdout.startswith(str(target))
    assert (
        "evaluations  287" in python(source / "demos" / "bratu.py", PYTHONPATH=str(target)).stdout
    )
