"""Small systems of the kinds that chemistry and semiconductors give, each as F and a start."""

import numpy as np


def diode(n, bias, doping, steepness=38):
    """Poisson's equation with two carriers, across a junction at 80% of the way."""
    charge = np.where(np.arange(n) < 0.8 * n, -1.0, doping)

    def function(u):
        padded = np.concatenate([[0], u, [bias]])
        carriers = np.exp(-steepness * u) - doping * np.exp(steepness * (u - bias))
        return np.diff(padded, 2) + carriers + charge

    return function, np.zeros(n)


def column(stages=8, vapour=150, weight=1e5):
    """A binary distillation: a balance and a bubble point on each stage."""
    feed_at = stages // 2
    liquid = np.array([50] + [vapour + 50] * feed_at + [vapour - 50] * (stages - feed_at), float)

    def function(unknowns):
        x, t = unknowns[0::2], unknowns[1::2]
        y = np.exp(11 - 3700 / t) * x
        balance = liquid[1:] * np.append(x[1:], y[-1]) - liquid[:-1] * x
        balance += vapour * (np.append(0, y[:-1]) - y) + 50 * (np.arange(stages) == feed_at)
        boils = weight * (y + np.exp(11.5 - 4300 / t) * (1 - x) - 1)
        return np.column_stack([balance, boils]).ravel()

    return function, np.tile([0.5, 355], stages)


def carbonate(total, alkalinity):
    """The pH of water with CO₂, in the logarithms of H⁺, CO₂, HCO₃⁻ and CO₃²⁻."""

    def function(logs):
        h, co2, hco3, co3 = np.exp(logs)
        return np.array(
            [
                logs[0] + logs[2] - logs[1] - np.log(4.5e-7),
                logs[0] + logs[3] - logs[2] - np.log(4.7e-11),
                (co2 + hco3 + co3) / total - 1,
                (hco3 + 2 * co3 + 1e-14 / h - h) / alkalinity - 1,
            ]
        )

    return function, np.log([1e-7, 1e-3, 1e-3, 1e-3])


def tanks(n, damkohler):
    """Stirred tanks in series with an exothermic reaction: concentrations and temperatures."""

    def function(unknowns):
        c, t = unknowns[0::2], unknowns[1::2]
        rate = damkohler * np.exp(20 * (1 - 300 / t)) * c
        heat = 4e3 * (np.append(300, t[:-1]) - t + 60 * rate - 0.5 * (t - 300))
        return np.column_stack([np.append(1, c[:-1]) - c - rate, heat]).ravel()

    return function, np.tile([1.0, 300], n)


def ladder(n, volts):
    """Resistors in a chain, with a diode from each node to the ground."""

    def function(v):
        padded = np.concatenate([[volts], v, v[-1:]])
        return np.diff(padded, 2) / 100 - 1e-12 * np.expm1(v / 0.026)

    return function, np.zeros(n)


def double_layer(n, wall):
    """Poisson–Boltzmann, on a grid that is graded towards a charged wall."""
    h = np.diff(8 * np.linspace(0, 1, n + 2) ** 3)

    def function(u):
        slopes = np.diff(np.concatenate([[wall], u, [0]])) / h
        return 2 * np.diff(slopes) / (h[1:] + h[:-1]) - np.sinh(u)

    return function, np.zeros(n)


def kinetics(dt):
    """One long implicit step of Robertson's reactions."""
    first = np.array([1.0, 0, 0])

    def function(y):
        slow, medium, fast = 0.04 * y[0], 1e4 * y[1] * y[2], 3e7 * y[1] ** 2
        return y - first - dt * np.array([medium - slow, slow - medium - fast, fast])

    return function, first


def pellet(n, thiele):
    """Diffusion and a saturating reaction in a catalyst."""

    def function(c):
        padded = np.concatenate([c[:1], c, [1]])
        return np.diff(padded, 2) * n * n - thiele**2 * c / (0.02 + c)

    return function, np.ones(n)


SYSTEMS = {
    "diode": diode(30, 20, 8),
    "short diode": diode(12, 5, 3),
    "long diode": diode(80, 8, 4, steepness=20),
    "column": column(),
    "tall column": column(12, 200, 1e3),
    "carbonate": carbonate(2e-3, 2.3e-3),
    "acid rain": carbonate(1e-2, 1e-5),
    "tanks": tanks(6, 0.05),
    "ladder": ladder(10, 5),
    "long ladder": ladder(60, 24),
    "double layer": double_layer(40, 12),
    "fine double layer": double_layer(200, 8),
    "kinetics": kinetics(40),
    "pellet": pellet(50, 1.2),
}
