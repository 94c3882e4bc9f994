"""Thermal desorption in FESTIM. The step size follows the count of Newton's iterations."""

import festim
import numpy as np
import ufl
from common import cells
from hydrogen import TUNGSTEN, model

DEPTH, LOADING, RAMP = 2e-5, 400, 450  # m, s, s
sample = festim.VolumeSubdomain1D(id=1, borders=[0, DEPTH], material=TUNGSTEN)
sides = [festim.SurfaceSubdomain1D(id=1, x=0), festim.SurfaceSubdomain1D(id=2, x=DEPTH)]
problem = model(festim.Mesh1D(DEPTH * np.linspace(0, 1, cells(800, 1)) ** 3), sample, sides)
mobile = problem.species[0]


def implanted(x, t):
    profile = ufl.exp(-(((x[0] - 4.5e-9) / 2.5e-9) ** 2) / 2) / 6.3e-9
    return ufl.conditional(t <= LOADING, 2.5e19 * profile, 0)


problem.sources = [festim.ParticleSource(value=implanted, volume=sample, species=mobile)]
problem.temperature = lambda t: 300 + 8 * max(float(t) - RAMP, 0)
problem.boundary_conditions = [
    festim.FixedConcentrationBC(subdomain=side, value=0, species=mobile) for side in sides
]
steps = festim.Stepsize(
    0.5,
    growth_factor=1.1,
    cutback_factor=0.9,
    target_nb_iterations=4,
    max_stepsize=lambda t: 0.5 if t >= RAMP else None,
    milestones=[LOADING, RAMP, 480],
)
problem.settings = festim.Settings(atol=1e10, rtol=1e-10, final_time=480, stepsize=steps)
problem.initialise()
problem.run()
