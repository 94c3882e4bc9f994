import re

import numpy as np
import pytest
from petsc4py import PETSc

import snes_aa
from helpers import ROOT, Solve, contraction, raised, set_options, solve, stiff, use
from snes_aa._options.table import OPTIONS

ADDITIVE = "-snes_aa_composite_type additive"
BAD = [
    ("m", "-1", "0 or more", ""),
    ("m", "2.5", "an integer", ""),
    ("m", "", "an integer", ""),
    ("beta", "0", "above 0", ""),
    ("beta", "nan", "finite", ""),
    ("beta", "inf", "finite", ""),
    ("inner_m", "one", "an integer", ""),
    ("inner_type", "gmres", "aa, aaoptd", ""),
    ("inner_its", "0", "1 or more", ""),
    ("composite_type", "both", "multiplicative, additive", ""),
    ("weights", "0.5,0.6", "sum to 1", ADDITIVE),
    ("weights", "1", "two numbers", ADDITIVE),
    ("damping_safeguard", "clip", "none, floor, reflect", "-snes_aa_inner_type aaoptd"),
    ("eta", "0.5", "(0, 0.5)", "-snes_aa_inner_type aaoptd -snes_aa_damping_safeguard floor"),
    ("method", "AA(20,AB(1))", "at character 7", ""),
    ("scale", "0", "other than 0", ""),
    ("scale", "1,5", "finite number", ""),
    ("pc", "ilu", "none, frozen, updated", ""),
    ("restart_type", "often", "none, periodic, difference", ""),
    ("restart", "-3", "0 or more", "-snes_aa_restart_type periodic"),
    ("delay", "-1", "0 or more", ""),
    ("reuse", "maybe", "true or false", ""),
    ("history_precision", "half", "double, single", ""),
    ("monitor", "log.txt", "true or false", ""),
]


@pytest.mark.parametrize("name, value, allowed, others", BAD)
def test_bad_option_raises_before_any_evaluation(name, value, allowed, others):
    system = contraction()
    error = raised(solve, system, use("AAComposite"), f"{others} -snes_aa_{name} {value}")
    assert isinstance(error, ValueError)
    for part in (f"-snes_aa_{name}", repr(value), allowed):
        assert part in str(error)
    assert not system.points


def test_a_method_too_long_for_petsc4py_is_refused_and_not_cut_short():
    PETSc.Options()["snes_aa_method"] = "AA(1)" + " " * 1100 + "+AA(2)"
    assert "limit of 1000 characters" in str(raised(solve, contraction(), use("AA")))


@pytest.mark.parametrize(
    "keywords", [{"m": -1}, {"m": 2.5}, {"m": True}, {"m": None}, {"scale": 0}, {"method": "AA("}]
)
def test_bad_keyword_raises(keywords):
    with pytest.raises(ValueError, match=f"keyword {next(iter(keywords))} .* is not allowed"):
        snes_aa.AA(**keywords)


def test_unknown_keyword_raises():
    with pytest.raises(TypeError, match="no keyword window"):
        snes_aa.AA(window=3)


@pytest.mark.parametrize(
    "name, keywords",
    [
        ("AA", {"inner_m": 2}),
        ("AA", {"damping_safeguard": "floor"}),
        ("AA", {"method": "AA(3)", "m": 4}),
        ("AA", {"restart": 5}),
        ("AAoptD", {"beta": 0.5}),
        ("AAoptD", {"eta": 0.1}),
        ("AAComposite", {"weights": (0.3, 0.7)}),
        ("AAComposite", {"composite_type": "additive", "inner_its": 2}),
        ("Auto", {"beta": 0.5}),
    ],
)
def test_keyword_that_the_method_cannot_use_raises(name, keywords):
    with pytest.raises(ValueError, match=f"keyword {list(keywords)[-1]}=.* has no effect"):
        getattr(snes_aa, name)(**keywords)


@pytest.mark.parametrize(
    "name, keywords, method",
    [
        ("AA", {"m": np.int64(5), "beta": 0.5}, "AA(5,beta=0.5)"),
        ("AAoptD", {"m": 0}, "AAoptD(0)"),
        ("AAComposite", {"inner_m": 2, "inner_its": 3}, "AA(20,AA(2),its=3)"),
        ("AAComposite", {"composite_type": "additive"}, "AA(20+1)"),
        ("AAoptDComposite", {"inner_type": "AAoptD"}, "AAoptD(20,AAoptD(1))"),
        ("AAoptDComposite", {"method": "picard"}, "AA(0)"),
        (
            "AAoptDComposite",
            {"composite_type": "additive", "weights": "0.75,0.25"},
            "0.75*AAoptD(20)+0.25*AA(1)",
        ),
    ],
)
def test_keywords_and_options_name_the_same_method(name, keywords, method):
    assert getattr(snes_aa, name)(**keywords).method == method
    options = " ".join(f"-snes_aa_{key} {value}" for key, value in keywords.items())
    assert Solve(contraction(), use(name), options).snes.getPythonContext().method == method


def test_the_database_wins_but_only_after_set_from_options():
    set_options("-snes_aa_m 3")
    run = solve(stiff(), snes_aa.AA(m=7, beta=0.5), max_it=12)
    assert run.records[-1][1:3] == (7, 0.5)
    run.snes.setFromOptions()
    assert run.run().records[-1][1:3] == (3, 0.5)


def test_prefix():
    run = Solve(stiff(), snes_aa.AA())
    run.snes.setOptionsPrefix("flow_")
    set_options("-flow_snes_aa_m 4 -snes_aa_m 9 -flow_snes_max_it 12")
    run.snes.setFromOptions()
    assert run.run().records[-1][:2] == (12, 4)
    set_options("-flow_snes_aa_m x")
    assert "-flow_snes_aa_m" in str(raised(run.snes.setFromOptions))
    assert run.run().records[-1][:2] == (12, 4)


def test_negative_scale_serves_a_residual_of_the_other_sign():
    flipped = stiff()
    flipped.function = lambda x, f=flipped.function: -4 * f(x)
    result = solve(flipped, use("AAoptDComposite"), "-snes_aa_scale -0.25")
    np.testing.assert_allclose(result.norms, 4 * solve(stiff(), snes_aa.AAoptDComposite()).norms)


def test_the_manual_lists_every_option_with_its_default():
    text = (ROOT / "docs" / "options.md").read_text(encoding="utf-8")
    text = text[: text.index("## Notation")]
    listed = dict(re.findall(r"^\| `-snes_aa_(\w+)` \| ?`?([^|`]*?)`? ?\|", text, re.M))
    assert listed == {name: option.default or "" for name, option in OPTIONS.items()}


def test_single_precision_is_refused_with_the_stable_root():
    with pytest.raises(ValueError, match="'single' is not allowed with -snes_aa_root stable"):
        snes_aa.Auto(root="stable", history_precision="single")


@pytest.mark.parametrize("solver", ["-snes_type anderson", use("Auto"), use("AAoptDComposite")])
def test_the_options_of_a_ksp_that_never_runs_stay_unused(solver):
    run = solve(stiff(), solver, "-pc_type jacobi")
    assert run.snes.getKSP().getPC().getType() is None


@pytest.mark.parametrize("name", ["AA", "Auto"])
def test_the_monitor_writes_to_a_file_as_petscs_do(name, tmp_path, capfd):
    path = PETSc.COMM_WORLD.tompi4py().bcast(tmp_path / "aa.log")
    lines = []
    for ending in ("", "", "::append"):
        run = Solve(contraction(), use(name), f"-snes_aa_monitor ascii:{path}{ending}")
        lines = lines if ending else []
        for _ in range(2):
            run.x.set(0)
            lines += map(str, run.run().records)
        run.snes.destroy()
    PETSc.COMM_WORLD.barrier()
    assert path.read_text().splitlines() == lines
    assert "SNES AA" not in capfd.readouterr().out


def test_a_loop_has_no_viewer_for_its_monitor():
    with pytest.raises(ValueError, match="It takes true or false"):
        snes_aa.Accelerator(np.zeros(3), comm=PETSc.COMM_SELF, monitor="ascii:aa.log")
