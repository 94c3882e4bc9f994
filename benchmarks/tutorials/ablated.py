"""`AANewton` without one of its rules, as a -snes_python_type for a C program."""

from __future__ import annotations

import snes_aa
from snes_aa._newton import constants
from snes_aa._newton.renewal import Renewal


def loose_solves() -> snes_aa.AANewton:
    constants.PETSC_RTOL = 0.0  # every tolerance then counts as the user's
    return snes_aa.AANewton()


def pc_steps() -> snes_aa.AANewton:
    constants.FEW = 0
    return snes_aa.AANewton()


def wariness() -> snes_aa.AANewton:
    Renewal.is_wary = property(lambda _: False, lambda *_: None)
    return snes_aa.AANewton()
