import itertools

import numpy as np

import alrflow as alr
from alrflow.inputs.designs import normal_design

ISHIGAMI = alr.Problem(
    dict.fromkeys(["x1", "x2", "x3"], alr.Uniform(lower=-np.pi, upper=np.pi)),
    alr.Formula("sin(x1) + 7*sin(x2)**2 + 0.1*x3**4*sin(x1)"),
)
A = np.array([0.0, 1.0, 4.5])  # of the g-function
G_FUNCTION = alr.Problem(
    dict.fromkeys(["x1", "x2", "x3"], alr.Uniform(lower=0, upper=1)),
    alr.Formula("*".join(f"(abs(4*x{i + 1} - 2) + {a})/{1 + a}" for i, a in enumerate(A))),
)
QUICK = alr.PCE(degree=(1, 3), q_norm=1, bootstrap=1)


def g_function_indices():
    """The index of each group of inputs."""
    partial = dict(zip(G_FUNCTION.space.names, 1 / (3 * (1 + A) ** 2), strict=True))
    groups = [each for k in (1, 2, 3) for each in itertools.combinations(partial, k)]
    shares = {group: np.prod([partial[name] for name in group]) for group in groups}
    return {group: share / sum(shares.values()) for group, share in shares.items()}


def runs_at(problem, u, f):
    """Runs of g = f(x1, x2, ...) at points in standard normal space; NaN is no result."""
    x = problem.space.to_physical(np.asarray(u, dtype=float))
    pairs = zip(problem.space.points(x), f(*x.T).tolist(), strict=True)
    return [
        alr.Run(id, point, error="diverged") if np.isnan(g) else alr.Run(id, point, {"g": g})
        for id, (point, g) in enumerate(pairs, 1)
    ]


def even(size, dimension=2):
    return normal_design("sobol", size, dimension, np.random.default_rng(0))


def sample(problem, size):
    return alr.screen(problem, "sample", size=size, seed=1)
