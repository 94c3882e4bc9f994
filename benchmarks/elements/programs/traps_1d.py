"""Hydrogen permeates a foil with traps, at a fixed step, with FESTIM's own solver options."""

import festim
import numpy as np
from common import cells
from hydrogen import TUNGSTEN, model

THICKNESS = 1e-4
foil = festim.VolumeSubdomain1D(id=1, borders=[0, THICKNESS], material=TUNGSTEN)
front, back = festim.SurfaceSubdomain1D(id=1, x=0), festim.SurfaceSubdomain1D(id=2, x=THICKNESS)
problem = model(festim.Mesh1D(np.linspace(0, THICKNESS, cells(1500, 1))), foil, [front, back])
problem.temperature = 600
problem.boundary_conditions = [
    festim.FixedConcentrationBC(subdomain=side, value=value, species=problem.species[0])
    for side, value in ((front, 1e22), (back, 0))
]
problem.settings = festim.Settings(atol=1e10, rtol=1e-10, final_time=2000, stepsize=10)
problem.initialise()
problem.run()
