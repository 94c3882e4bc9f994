"""Single loops of many common kinds, of which none may be much slower than the plain loop."""

from __future__ import annotations

from typing import Callable

import numpy as np

from .loop import Array, Loop, diffusion

N = 50
X = np.linspace(0, 1, N)


def _once(
    fields: list[Array], sweep: Callable[[], None], rtol: float = 1e-8, atol: float = 0
) -> Loop:
    return Loop(fields, iter([sweep]), rtol, atol)


def of_map(g: Callable[[Array], Array], start: Array, rtol: float = 1e-8) -> Loop:
    def sweep() -> None:
        start[:] = g(start)

    return _once([start], sweep, rtol)


def smoothing(n: int = N) -> Array:
    """It is symmetric, with eigenvalues in (0, 1)."""
    return np.eye(n) - diffusion(np.ones(n + 1)) / 4


def schwarz(count: int = 6, size: int = 12) -> Loop:
    """u″ = 0 from left to right. Only the last subdomain sees the data at first."""
    parts = list(np.zeros((count, size)))

    def sweep() -> None:
        for i, part in enumerate(parts):
            left, right = parts[i - 1][-3] if i else 0, parts[i + 1][2] if i + 1 < count else 1
            part[:] = np.linspace(left, right, size + 2)[1:-1]

    return _once(parts, sweep)


def cascade(count: int = 8, recycled: float = 0.0) -> Loop:
    """Reactors in series, swept against the flow, so that each sweep wakes one more."""
    tanks = list(np.zeros((count, N)))

    def sweep() -> None:
        for i in reversed(range(count)):
            inflow = tanks[i - 1] if i else 1 + X + recycled * tanks[-1]
            tanks[i][:] = inflow / (1 + 0.02 * inflow)

    return _once(tanks, sweep)


def rounding() -> Loop:
    """u is symmetric, and so v holds only rounding errors."""
    u, v, matrix = *np.zeros((2, N)), smoothing()

    def sweep() -> None:
        u[:] = 0.99 * matrix @ u + 0.01
        v[:] = u - u[::-1]

    return _once([u, v], sweep, atol=1e-10)


def waves(conjugates: bool = True) -> Loop:
    matrix, source = 0.95 * smoothing(), 0.1 * np.exp(5j * X)
    return of_map(
        lambda z: matrix @ (z.conj() if conjugates else 1j * z) + source, np.zeros(N, complex)
    )


def kerr() -> Loop:
    """A driven cavity, whose phase depends on the intensity."""
    matrix, source = 0.9 * smoothing(), 0.1 * np.exp(5j * X)
    return of_map(
        lambda z: matrix @ (z * np.exp(0.1j * abs(z) ** 2)) + source, np.zeros(N, complex)
    )


def under_relaxed(omega: float = 0.01) -> Loop:
    u, v = np.zeros((2, N))

    def sweep() -> None:
        u[:] += omega * (5 * X - u)
        v[:] += omega * (np.exp(u) - v)

    return _once([u, v], sweep)


def _regression(seed: int) -> tuple[Array, Array]:
    random = np.random.default_rng(seed)
    matrix = random.standard_normal((200, 20))
    return matrix, matrix @ random.standard_normal(20) + random.laplace(size=200)


def _shrunk(x: Array, by: float) -> Array:
    return x - x.clip(-by, by)


def admm(rho: float = 100, seed: int = 0) -> Loop:
    """Least absolute deviations."""
    (matrix, data), (z, u) = _regression(seed), np.zeros((2, 200))
    inverse = np.linalg.pinv(matrix)

    def sweep() -> None:
        misfit = matrix @ (inverse @ (data + z - u)) - data
        z[:] = _shrunk(misfit + u, 1 / rho)
        u[:] += misfit - z

    return _once([z, u], sweep, 1e-6)


def ista(seed: int = 4) -> Loop:
    """The lasso, with more unknowns than data."""
    matrix = _regression(seed)[0].T
    data, step = matrix[:, :4].sum(axis=1), np.linalg.norm(matrix, 2) ** -2
    return of_map(lambda x: _shrunk(x - step * matrix.T @ (matrix @ x - data), step), np.zeros(200))


def irls(seed: int = 0) -> Loop:
    matrix, data = _regression(seed)

    def g(x: Array) -> Array:
        weighted = matrix.T / np.hypot(matrix @ x - data, 1e-3)
        return np.linalg.solve(weighted @ matrix, weighted @ data)

    return of_map(g, np.zeros(20))


def upwind_jacobi(peclet: float = 20) -> Loop:
    def g(u: Array) -> Array:
        padded = np.concatenate(([1], u, [0]))
        return ((1 + peclet) * padded[:-2] + padded[2:]) / (2 + peclet)

    return of_map(g, np.zeros(N))


def newton() -> Loop:
    """For Bratu's problem. No acceleration can improve on it."""
    matrix = diffusion(np.ones(N + 1)) * (N + 1) ** 2

    def g(u: Array) -> Array:
        source = 3.4 * np.exp(u)
        return u - np.linalg.solve(matrix - np.diag(source), matrix @ u - source)

    return of_map(g, np.zeros(N), 1e-10)


def limited_steps(limit: Callable[[Array], Array] = np.tanh, n: int = 10) -> Loop:
    """No entry may move far in one sweep, as in a device simulator."""
    goal = np.linspace(30, 15, n)
    return of_map(lambda x: x + limit((goal - x) / 2), np.zeros(n))


def power_iteration(seed: int = 0) -> Loop:
    """Every eigenvector is a fixed point, and only the first attracts."""
    matrix = smoothing(20)
    start = np.random.default_rng(seed).standard_normal(20)
    return of_map(lambda x: matrix @ x / np.linalg.norm(matrix @ x), start)


def value_iteration(seed: int = 0) -> Loop:
    random = np.random.default_rng(seed)
    moves, rewards = random.dirichlet(np.full(N, 0.02), (4, N)), random.random((4, N))
    return of_map(lambda v: (rewards + 0.99 * moves @ v).max(axis=0), np.zeros(N))


def sinkhorn() -> Loop:
    kernel, (u, v) = np.exp(-((X[:, None] - X) ** 2) / 0.01), np.ones((2, N))
    given, wanted = (np.exp(-20 * (X - at) ** 2) + 0.01 for at in (0.3, 0.7))

    def sweep() -> None:
        u[:] = given / (kernel @ v)
        v[:] = wanted / (kernel.T @ u)
        v[:] /= v.mean()  # which makes the fixed point unique

    return _once([u, v], sweep)


def mixture(seed: int = 0) -> Loop:
    """EM for two Gaussians. The sweep raises if a covariance is not definite."""
    random = np.random.default_rng(seed)
    points = random.standard_normal((300, 2)) * [1, 0.3]
    points[:100] = points[:100, ::-1] + [1, 0]
    weights, means = np.full(2, 0.5), points[random.choice(300, 2, replace=False)]
    covariances = np.array([np.eye(2)] * 2)

    def sweep() -> None:
        factors = np.linalg.cholesky(covariances)
        whitened = np.linalg.solve(factors, (points - means[:, None]).transpose(0, 2, 1))
        shares = np.exp(-(whitened**2).sum(axis=1) / 2).T * weights / np.linalg.det(factors)
        shares /= shares.sum(axis=1, keepdims=True)
        weights[:] = shares.mean(axis=0)
        shares /= shares.sum(axis=0)
        means[:] = shares.T @ points
        centred = points - means[:, None]
        covariances[:] = np.einsum("nk,kni,knj->kij", shares, centred, centred)

    return _once([weights, means, covariances], sweep)


def transport(depth: float = 1000, n: int = 200) -> Array:
    """The flux that a source causes in a thick slab, in the diffusion limit."""
    return np.linalg.inv(np.eye(n) + diffusion(np.ones(n + 1)) * (n / depth) ** 2 / 3)


def source_iteration(scattering: float = 0.999) -> Loop:
    sweep = transport()
    return of_map(lambda flux: sweep @ (scattering * flux + 1), np.zeros(len(sweep)))


KINDS: dict[str, Callable[[], Loop]] = {
    "Schwarz, six fields": schwarz,
    "reactors in series": cascade,
    "reactors with recycling": lambda: cascade(recycled=0.8),
    "a field of rounding errors": rounding,
    "complex, with a conjugate": waves,
    "complex, holomorphic": lambda: waves(conjugates=False),
    "Kerr cavity": kerr,
    "under-relaxed": under_relaxed,
    "ADMM, ρ = 1": lambda: admm(1),
    "ADMM, ρ = 100": admm,
    "ISTA": ista,
    "IRLS": irls,
    "upwind Jacobi": upwind_jacobi,
    "Newton": newton,
    "limited steps": limited_steps,
    "power iteration": power_iteration,
    "value iteration": value_iteration,
    "Sinkhorn": sinkhorn,
    "EM": mixture,
    "source iteration": source_iteration,
}
