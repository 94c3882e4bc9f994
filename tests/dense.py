"""The methods written straight from their formulas, with dense least squares, as an oracle."""

import numpy as np

from snes_aa._options.method import Sum


def iterates(g, x, method, count, safeguard=lambda beta: beta):
    def step(method, xs, gs):
        if isinstance(method, Sum):
            return sum(w * step(term, xs, gs) for w, term in zip(method.weights, method.terms))
        G = np.array(gs[-method.window - 1 :]).T
        F = G - np.array(xs[-method.window - 1 :]).T
        gamma = np.linalg.lstsq(np.diff(F), F[:, -1], rcond=None)[0]
        f_bar, g_bar = F[:, -1] - np.diff(F) @ gamma, G[:, -1] - np.diff(G) @ gamma
        x_bar, beta = g_bar - f_bar, method.beta
        if method.optimized:
            p, q = x_bar - g(x_bar), g_bar - g(g_bar)
            beta = abs(np.vdot(p - q, p).real) / np.linalg.norm(p - q) ** 2
            beta = safeguard(beta if 0 < beta <= 1 else 0.5)
        point, inner = x_bar + beta * f_bar, method.inner
        if inner is None:
            return point
        return run(inner, point, method.its + (inner.window > 0), inner.window > 0)[-1]

    def run(method, x, steps, start_up):
        xs, gs = [x], []
        for k in range(steps):
            gs.append(g(xs[-1]))
            plain = start_up and k == 0
            xs.append(x + method.beta * (gs[0] - x) if plain else step(method, xs, gs))
        return xs

    return run(method, x, count, True)
