"""A matrix from far off the way must not end a solve that the first matrix gets through."""

import numpy as np
import pytest

from helpers import IS_COMPLEX, clear_options, one_rank, solve, use
from surface import MinimalSurface


@one_rank
@pytest.mark.skipif(IS_COMPLEX, reason="its F is not analytic")
@pytest.mark.parametrize("pc", ["frozen", "updated"])
@pytest.mark.parametrize("n", [17, pytest.param(33, marks=pytest.mark.thorough)])
def test_the_minimal_surface(n, pc):
    newton = solve(MinimalSurface(n), "-snes_type newtonls", "-snes_fd_color")
    clear_options()
    ours = solve(MinimalSurface(n), use("Auto"), f"-snes_fd_color -snes_aa_pc {pc}")
    ours.assert_solved()
    np.testing.assert_allclose(ours.solution, newton.solution, atol=1e-5)
