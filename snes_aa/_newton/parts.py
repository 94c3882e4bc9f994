"""What `AANewton` keeps from solve to solve, for as long as the options and the layout last."""

from __future__ import annotations

import math

from petsc4py import PETSc

from .._host import bounds, fields, memory
from .._host.layout import Layout
from . import accuracy, afterwards, leftover, linear, shortcut
from .anderson import Anderson
from .path import Forecast
from .prediction import Prediction
from .prices import Prices
from .renewal import Usefulness
from .settings import NewtonSettings


class Parts:
    def __init__(self, settings: NewtonSettings, snes: PETSc.SNES, x: PETSc.Vec) -> None:
        self.settings, self.layout = settings, Layout(x)
        layout = self.layout
        solves, self.window = math.ceil(0.6 * settings.window), math.ceil(0.4 * settings.window)
        vectors = 2 * solves + Anderson.vectors(self.window) + 2
        vectors += sum(part.VECTORS for part in (accuracy, afterwards, leftover, linear, shortcut))
        memory.require(layout, settings.name, vectors, settings.window)

        self.first = layout.allocate(2)  # x and F, at the start of a solve
        self.prices = prices = Prices(settings.jacobian_cost, layout)
        anderson = Anderson(layout, self.window)
        allowed = accuracy.Accuracy(layout, fields.interlaced(snes, x))
        self.linear = linear.Linear(layout, snes.getKSP(), prices, anderson, allowed)
        self.forecast, self.prediction = Forecast(), Prediction(layout, solves)
        self.shortcut = shortcut.Shortcut(layout, self.linear, prices, anderson, self.prediction)
        self.afterwards = afterwards.Afterwards(layout, self.linear)
        self.bounds, self.usefulness = bounds.Bounds(layout), Usefulness()
        self.why_alone = ""  # if PETSc's loop has had the last solve to itself
        self.has_other_test = False  # than one that ends where the default one does
        self._solves = self._iterations = self._jacobians = 0

    def forget(self) -> None:
        """Before a solve that we do not follow, or after one that has failed."""
        self.linear.forget_pc()
        self.forecast.forget()

    def count(self, iterations: int, jacobians: int) -> None:
        self._solves += 1
        self._iterations += iterations
        self._jacobians += jacobians

    def describe(self) -> list[str]:
        totals = (
            f"solves: {self._solves}, Jacobians: {self._jacobians}, iterations: {self._iterations}"
        )
        if self.why_alone:
            return [totals, f"solved as by newtonls: {self.why_alone}"]
        return [
            totals,
            f"set-ups of the PC: {self.linear.set_ups}, kept steps: {self.shortcut.steps}, "
            f"predictions: {self.shortcut.predictions}",
            f"a Jacobian is taken to cost {self.prices.jacobian:.1f} iterations",
        ]

    def destroy(self) -> None:
        self.linear.hooks.remove()
        self.linear.ksp.destroy()  # our reference alone
        self.layout.destroy()
