"""The one table of cases, for the survey and the benchmark."""

from __future__ import annotations

from typing import NamedTuple


class Case(NamedTuple):
    name: str
    source: str  # below the examples' src/, without "tutorials"; further files follow after spaces
    options: str
    large: str = ""  # more options, with which Newton takes half a second or more
    ranks: int = 1
    newton: str = "newtonls"
    prefix: str = ""  # of the SNES whose type is chosen
    tolerance: float = 1e-5  # on the solution and each printed number, relative to the largest

    @property
    def in_time(self) -> bool:
        return self.source.startswith("ts/")


LU = "-ksp_type preonly -pc_type lu"
MG = "-pc_type mg"
SPLIT = "-ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_type multiplicative"
CAVITY = "-lidvelocity 100 -grashof 1e2"
ADR = "ts/advection-diffusion-reaction"
PATTERN = f"{ADR}/reaction_diffusion.c"
STOKES = "-dm_plex_simplex 0 -vel_petscspace_degree 2 -pres_petscspace_degree 1"
SCHUR = (
    "-ksp_type fgmres -pc_type fieldsplit -pc_fieldsplit_type schur -pc_fieldsplit_schur_fact_type"
    " upper -pc_fieldsplit_schur_precondition a11 -fieldsplit_velocity_pc_type lu"
    " -fieldsplit_pressure_pc_type jacobi -fieldsplit_pressure_ksp_type preonly -pc_use_amat"
)
PLEX = (
    "-run_type full -dm_plex_simplex 0 -petscspace_degree 1 -variable_coefficient nonlinear"
    " -nonzero_initial_guess 1"
)
BEAM = "-rad 10 -young 10 -ploading 0 -loading -1 -mg_levels_ksp_max_it 2"
ICE = "-M 6 -P 4 -thi_mat_type baij -ksp_type fgmres -pc_type mg"
MATCH = "-ts_exact_final_time matchstep"
FIXED = "-ts_adapt_type none"

CASES = [
    Case(
        "two unknowns",
        "snes/ex1.c",
        "-mysolver_snes_view_solution binary:solution",
        prefix="mysolver_",
    ),
    Case("1D, sequential", "snes/ex2.c", "-nox"),
    Case("1D, 200 points", "snes/ex3.c", "-nox -n 200"),
    Case("1D, with checks", "snes/ex3.c", "-nox -n 30 -pre_check_iterates", ranks=2),
    Case("Bratu, ILU", "snes/ex5.c", "-mms 0 -da_refine 3", "-da_refine 6"),
    Case("Bratu, multigrid", "snes/ex5.c", f"-mms 0 -da_refine 3 {MG}", "-da_refine 8", ranks=2),
    Case("Bratu, grid sequence", "snes/ex5.c", "-mms 0 -snes_grid_sequence 3"),
    Case(
        "Bratu, FAS coarse",
        "snes/ex5.c",
        "-mms 0 -da_refine 3 -snes_type fas -snes_fas_levels 3 -fas_levels_snes_type newtonls",
        prefix="fas_coarse_",
    ),
    Case(
        "Bratu, FAS smoother",
        "snes/ex5.c",
        "-mms 0 -da_refine 3 -snes_type fas -fas_levels_snes_max_it 4",
        prefix="fas_levels_",
    ),
    Case("Bratu, Fortran", "snes/ex5f90.F90", "-da_refine 3", ranks=2),
    Case("two unknowns, Fortran", "snes/ex1f.F90", ""),
    Case("obstacle", "snes/ex9.c", "-da_refine 3", newton="vinewtonrsls"),
    Case(
        "DMPlex, nonlinear diffusion",
        "snes/ex12.c",
        f"{PLEX} -dm_refine 2",
        "-dm_refine 6 -snes_rtol 1e-11",  # at 1e-8, Newton's own error is above the tolerance
    ),
    Case("3D Bratu", "snes/ex14.c", "-da_refine 1", "-da_refine 4 -da_grid_x 6"),
    Case("p-Laplacian, LU", "snes/ex15.c", f"-da_refine 2 -p 3 -lambda 1 {LU}", "-da_refine 6"),
    Case("p-Laplacian, Picard", "snes/ex15.c", "-p 3 -jtype PICARD -picard"),
    Case("buckling", "snes/ex16.c", f"-da_refine 2 {MG} {BEAM}", "-da_refine 2"),
    Case("radiation", "snes/ex18.c", f"-da_refine 2 {MG} -ksp_type fgmres", "-da_refine 6"),
    Case(
        "cavity, multigrid",
        "snes/ex19.c",
        f"-da_refine 2 {CAVITY} {MG}",
        "-da_refine 5 -da_grid_x 5 -da_grid_y 5",
    ),
    Case("cavity, fieldsplit", "snes/ex19.c", f"-da_refine 2 {SPLIT}", "-da_refine 5", ranks=2),
    Case("cavity, matrix-free", "snes/ex19.c", f"-da_refine 1 {CAVITY} -snes_mf_operator"),
    Case("minimal surface", "snes/ex25.c", f"-da_refine 2 {MG} -ksp_type fgmres", "-da_refine 6"),
    Case("two physics", "snes/ex28.c", "-u_da_grid_x 20 -problem_type 2"),
    Case("porous medium", "snes/ex33.c", ""),
    Case("surface processes", "snes/ex46.c", "-da_refine 2 -snes_ksp_ew"),
    Case("ice sheet", "snes/ex48.c", f"{ICE} -da_refine 1", "-da_refine 2"),
    Case("bounded surface", "snes/ex58.c", "-da_refine 2", newton="vinewtonrsls"),
    Case(
        "DMPlex, Stokes",
        "snes/ex62.c",
        f"{STOKES} -dm_refine 1 {SCHUR}",
        tolerance=1e-4,
    ),
    Case("null space", "snes/ex78.c", "-da_refine 3 -pc_type sor"),
    Case("1D heat", "ts/ex2.c", "-nox -ts_dt 10"),
    Case("2D reaction", "ts/ex7.c", "-ts_max_steps 10"),
    Case(
        "Oregonator",
        "ts/ex8.c",
        f"-problem_type orego -ts_type arkimex -ts_max_time 5 {MATCH}",
        tolerance=1e-3,
    ),
    Case(
        "radiation diffusion",
        "ts/ex10.c",
        "-da_grid_x 20 -rd_initial 1 -rd_discretization fd -rd_jacobian fd_coloring"
        " -rd_endpoint -ts_max_time 1 -ts_dt 2e-1",
    ),
    Case(
        "heat DAE, LU",
        "ts/ex15.c",
        f"-da_grid_x 20 -da_grid_y 20 -ts_max_steps 10 {LU}",
        "-da_grid_x 120 -da_grid_y 120 -ts_max_steps 30",
    ),
    Case("van der Pol DAE", "ts/ex19.c", f"-ts_type bdf {MATCH}", tolerance=1e-4),
    Case("van der Pol", "ts/ex20.c", "-mu 1e6"),
    Case(
        "forward sensitivities",
        "ts/ex20fwd.c",
        f"-monitor 0 -ts_type cn -combined {LU}",
    ),
    Case(
        "adjoint",
        "ts/ex20adj.c",
        "-monitor 0 -ts_type cn -ts_dt 0.001 -mu 100000 -ts_trajectory_type memory",
    ),
    Case("2D reaction, Rosenbrock", "ts/ex7.c", "-ts_type rosw -ts_max_steps 10"),
    Case(
        "advection, Fortran",
        "ts/ex22f.F90",
        f"-da_grid_x 50 {FIXED} -ts_max_steps 10",
        "-da_grid_x 4000 -ts_max_steps 300",
    ),
    Case(
        "Brusselator",
        "ts/ex25.c",
        f"-nox -da_grid_x 40 {FIXED} -ts_dt 0.1 -ts_max_steps 20",
        "-da_grid_x 30000",
    ),
    Case(
        "cavity in time",
        "ts/ex26.c",
        "-da_refine 3 -lidvelocity 100 -grashof 1e3 -ts_type beuler -ts_max_steps 10",
        "-da_refine 5",
    ),
    Case(
        "stiff chemistry", f"{ADR}/ex2.c", f"-ts_max_time 2.e4 -ts_type bdf {MATCH}", tolerance=1e-3
    ),
    Case(
        "chemotaxis, LU",
        f"{ADR}/ex4.c",
        f"-da_refine 2 -ts_type bdf -ts_max_time 1 {MATCH} {LU}",
        "-da_refine 10",
        tolerance=1e-3,
    ),
    Case(
        "patterns, multigrid",
        f"{ADR}/ex5.c {PATTERN}",
        f"-da_grid_x 16 -da_grid_y 16 -da_refine 1 {MG} -pc_mg_galerkin -ts_max_time 200 {MATCH}",
        "-da_refine 2",
        ranks=2,
        tolerance=1e-4,
    ),
    Case(
        "patterns, adjoint",
        f"{ADR}/ex5adj.c {PATTERN}",
        "-ts_max_steps 10 -ts_dt 10 -da_grid_x 20 -da_grid_y 20 -ts_trajectory_type memory",
    ),
]

_OF_FIELDS = "cavity", "buckling", "two physics", "ice", "radiation diffusion", "advection"
_OF_FIELDS += "Brusselator", "chemotaxis", "patterns, multigrid"
SEVERAL_FIELDS = [case for case in CASES if case.name.startswith(_OF_FIELDS)]
TIMED = [case for case in CASES if case.large]

# There is little to save in these, so they show whether we stand aside. They count in no mean.
UNREWARDING = [
    Case("patterns, ILU", f"{ADR}/ex5.c {PATTERN}", MATCH, "-ts_max_time 600", tolerance=1e-4),
    Case("Bratu, 385²", "snes/ex5.c", f"-mms 0 -da_refine 3 {MG}", "-da_refine 7"),
]

# By name, the options that give a case adaptive steps, if it has none.
_ADAPTING = {
    "heat DAE, LU": f"-ts_type bdf -ts_max_steps 1000 -ts_max_time 0.1 {MATCH}",
    "Brusselator": f"-ts_adapt_type basic -ts_max_steps 1000 -ts_max_time 3 {MATCH}",
    "chemotaxis, LU": "",
    "patterns, multigrid": "",
    "patterns, ILU": "",
}
# The tolerance is below their errors in time, which are 2e-3 to 4e-2.
ADAPTIVE = [
    case._replace(
        options=f"{case.options} {more}",
        large=f"{case.large} {more}",
        tolerance=1e-3 if case.name == "Brusselator" else 5e-3,
    )
    for case in (*TIMED, *UNREWARDING)
    if (more := _ADAPTING.get(case.name)) is not None
]
