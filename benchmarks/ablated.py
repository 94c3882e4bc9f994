"""`AANewton` without one of its parts, as a -snes_python_type for a C program."""

from __future__ import annotations

import snes_aa
from snes_aa._newton import linear, prediction, shortcut

PARTS = {
    "predicting": "the prediction",
    "keeping_jacobians": "kept steps",
    "keeping_pcs": "the old PC for a new Jacobian",
    "loosening": "loose solves",
}


def predicting() -> snes_aa.AANewton:
    prediction.Prediction.step = lambda *_: None
    return snes_aa.AANewton()


def keeping_jacobians() -> snes_aa.AANewton:
    shortcut.Shortcut.try_for = lambda *_: None
    return snes_aa.AANewton()


def keeping_pcs() -> snes_aa.AANewton:
    linear.Linear.keeps_pc = lambda *_: False
    return snes_aa.AANewton()


def loosening() -> snes_aa.AANewton:
    linear.Linear.may_loosen = lambda _: False
    return snes_aa.AANewton()
