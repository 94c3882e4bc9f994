"""F(x) = x − g(x) for integral equations, statistical iterations and nonsmooth maps.

Data are synthetic and seeded, except for the death notices.
"""

from __future__ import annotations

import numpy as np

from .case import Array, System, interior, laplacian, serial


def h_equation(c: float, n: int = 512) -> System:
    mu = (np.arange(n) + 0.5) / n
    kernel = c / (2 * n) * mu[:, None] / np.add.outer(mu, mu)
    return lambda h: h - 1 / (1 - kernel @ h), np.ones(n)


def ornstein_zernike(n: int = 255, density: float = 0.5, temperature: float = 2.0) -> System:
    """A Lennard-Jones fluid with the hypernetted-chain closure."""
    i = np.arange(1, n + 1)
    r, k = i * 10 / (n + 1), i * np.pi / 10
    sines = np.sin(np.outer(k, r))
    potential = 4 * (r**-12 - r**-6) / temperature

    def residual(gamma: Array) -> Array:
        c = 4 * np.pi * r[0] * sines @ (r * (np.exp(gamma - potential) - 1 - gamma)) / k
        return gamma - k[0] / (2 * np.pi**2) * sines @ (k * density * c**2 / (1 - density * c)) / r

    return residual, np.zeros(n)


def hammerstein(n: int = 200) -> System:
    t = (np.arange(n) + 0.5) / n
    kernel = np.exp(-abs(np.subtract.outer(t, t))) / n
    return lambda u: u + 5 * kernel @ u**3 - 2 - np.sin(6 * t), np.zeros(n)


def poisson_mixture() -> System:
    """EM for Hasselblad's counts of days with 0, 1, ... death notices in The Times."""
    days = np.array([162, 267, 271, 185, 111, 61, 27, 8, 3, 1])
    deaths = np.arange(10)

    def residual(x: Array) -> Array:
        joint = np.array([[x[0]], [1 - x[0]]]) * np.exp(-x[1:, None]) * x[1:, None] ** deaths
        share = days * joint / joint.sum(axis=0)
        return x - [share[0].sum() / days.sum(), *(share @ deaths / share.sum(axis=1))]

    return residual, [0.3, 1.0, 2.5]


def normal_mixture() -> System:
    """EM for the poorly separated means of three normal densities."""
    random = np.random.default_rng(0)
    weights = np.array([0.3, 0.3, 0.4])
    data = random.choice([0.0, 1.0, 2.0], 5000, p=weights) + random.standard_normal(5000)

    def residual(means: Array) -> Array:
        joint = weights[:, None] * np.exp(-((data - means[:, None]) ** 2) / 2)
        share = joint / joint.sum(axis=0)
        return means - share @ data / share.sum(axis=1)

    return residual, [-1.0, 0.5, 3.0]


def regression(rows: int, columns: int, seed: int) -> tuple[Array, Array, float]:
    """Correlated features, a sparse model's noisy response, and the gradient step 1/‖A‖²."""
    random = np.random.default_rng(seed)
    a = random.standard_normal((rows, columns))
    a += 0.7 * np.roll(a, 1, axis=1)
    model = random.standard_normal(columns) * (random.random(columns) < 0.1)
    return a, a @ model + 0.1 * random.standard_normal(rows), np.linalg.norm(a, 2) ** -2


def logistic_regression() -> System:
    a, response, _ = regression(500, 80, 1)
    a *= np.logspace(0, -1.5, 80)
    labels = response > 0
    return lambda w: a.T @ (0.5 + np.tanh(a @ w / 2) / 2 - labels) + 0.1 * w, np.zeros(80)


def sinkhorn(n: int = 100) -> System:
    """Entropic transport, for the logarithm of one scaling. The root is not isolated."""
    t = np.linspace(0, 1, n)
    kernel = np.exp(-(np.subtract.outer(t, t) ** 2) / 0.005)
    a, b = (np.exp(-30 * (t - centre) ** 2) + 0.05 for centre in (0.3, 0.7))
    a, b = a / a.sum(), b / b.sum()
    return lambda f: f - np.log(a / (kernel @ (b / (kernel @ np.exp(f))))), np.zeros(n)


def pagerank(n: int = 1000) -> System:
    random = np.random.default_rng(2)
    targets = (np.arange(n)[:, None] + random.integers(-8, 12, (n, 3))) % n

    def residual(x: Array) -> Array:
        return x - 0.99 * np.bincount(targets.ravel(), np.repeat(x, 3) / 3, n) - 0.01 / n

    return residual, np.full(n, 1 / n)


def bradley_terry(n: int = 60) -> System:
    """Minorize-maximize for players' strengths, where only near ranks meet."""
    random = np.random.default_rng(3)
    skill = np.exp(np.linspace(-1.5, 1.5, n))
    games = 20 * np.triu(abs(np.subtract.outer(range(n), range(n))) <= 4, 1)
    won = random.binomial(games, skill[:, None] / np.add.outer(skill, skill))
    wins = (won + (games - won).T).sum(axis=1)

    def residual(p: Array) -> Array:
        new = wins / ((games + games.T) / np.add.outer(p, p)).sum(axis=1)
        return p - new / new.mean()

    return residual, np.ones(n)


def emission_tomography(n: int = 40) -> System:
    """The multiplicative EM step for Poisson counts behind a blur."""
    t = np.arange(n)
    blur = np.exp(-(np.subtract.outer(t, t) ** 2) / 1.5)
    blur /= blur.sum(axis=0)
    counts = blur @ (20 + 100 * np.exp(-((t - 15) ** 2) / 20) + 50 * (t > 28))
    return lambda x: x - x * (blur.T @ (counts / (blur @ x))), np.full(n, counts.mean())


def shrink(x: Array, threshold: float) -> Array:
    return np.sign(x) * np.maximum(abs(x) - threshold, 0)


def lasso() -> System:
    a, b, step = regression(100, 200, 4)
    threshold = 0.05 * abs(a.T @ b).max() * step
    return lambda x: x - shrink(x - step * a.T @ (a @ x - b), threshold), np.zeros(200)


def nonnegative_least_squares() -> System:
    a, b, step = regression(200, 120, 5)
    return lambda x: x - np.maximum(x - step * a.T @ (a @ x - b), 0), np.zeros(120)


def value_iteration(states: int = 150, actions: int = 8) -> System:
    random = np.random.default_rng(6)
    successors = random.integers(0, states, (actions, states, 3))
    chances = random.dirichlet(np.ones(3), (actions, states))
    rewards = random.standard_normal((actions, states))

    def residual(v: Array) -> Array:
        return v - (rewards + 0.99 * (chances * v[successors]).sum(axis=2)).max(axis=0)

    return residual, np.zeros(states)


def obstacle() -> System:
    """Projected Jacobi for a membrane over a dome."""
    h, x, y = interior(32)
    dome = 0.5 - 6 * ((x - 0.5) ** 2 + (y - 0.5) ** 2)
    return lambda u: np.minimum(-laplacian(np.pad(u, 1), h) * h**2 / 4, u - dome), 0 * x


def basis_pursuit() -> System:
    """Douglas–Rachford for min ‖x‖₁ subject to Ax = b."""
    random = np.random.default_rng(7)
    a = random.standard_normal((50, 150))
    b = a[:, :8] @ random.standard_normal(8)
    inverse = np.linalg.pinv(a)

    def residual(z: Array) -> Array:
        x = shrink(z, 0.1)
        reflected = 2 * x - z
        return x - reflected + inverse @ (a @ reflected - b)

    return residual, np.zeros(150)


def regular_solution(n: int = 80) -> System:
    """Equal chemical potential in a field. A full step leaves the logarithm's domain."""
    field = 3 * np.sin(np.linspace(0, 2 * np.pi, n))

    def residual(c: Array) -> Array:
        return np.log(c / (1 - c)) + 1 - 2 * c - 4 * np.diff(np.pad(c, 1, "edge"), 2) - field

    return residual, np.full(n, 0.5)


def pipe_network(n: int = 30) -> System:
    """Heads along a leaking pipe: each leak goes with the root of the head."""

    def residual(head: Array) -> Array:
        drop = -np.diff(np.concatenate(([10], head, [0.1])))
        return np.diff(drop / (1e-2 + drop**2) ** 0.25) + 0.01 * np.sqrt(head)

    return residual, np.linspace(10, 0.1, n + 2)[1:-1]


ZHANG = "after Zhang, O'Donoghue, Boyd 2020"
CASES = [
    serial("h-equation c=0.99", "Chandrasekhar 1960; Toth and Kelley 2015", h_equation, 0.99),
    serial("h-equation c=1", "Chandrasekhar 1960; Toth and Kelley 2015", h_equation, 1.0),
    serial("ornstein-zernike", "after Kelley and Pettitt 2004", ornstein_zernike),
    serial("hammerstein", "after Atkinson 1992", hammerstein),
    serial("poisson mixture em", "Hasselblad 1969; Varadhan and Roland 2008", poisson_mixture),
    serial("normal mixture em", "after Walker and Ni 2011", normal_mixture),
    serial("logistic regression", ZHANG, logistic_regression),
    serial("sinkhorn", "after Cuturi 2013", sinkhorn),
    serial("pagerank", "after Kamvar et al. 2003", pagerank),
    serial("bradley-terry mm", "after Hunter 2004", bradley_terry),
    serial("emission tomography em", "after Shepp and Vardi 1982", emission_tomography),
    serial("lasso", "after Beck and Teboulle 2009", lasso),
    serial("nonnegative least squares", ZHANG, nonnegative_least_squares),
    serial("value iteration", ZHANG, value_iteration),
    serial("obstacle", "after Brandt and Cryer 1983", obstacle),
    serial("basis pursuit", "after Demanet and Zhang 2016", basis_pursuit),
    serial("regular solution", "after Cahn and Hilliard 1958", regular_solution),
    serial("pipe network", "after Todini and Pilati 1988", pipe_network),
]
