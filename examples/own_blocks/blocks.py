"""Blocks need no base class, only the methods shown here."""

from dataclasses import dataclass

import numpy as np
from sklearn.linear_model import BayesianRidge
from sklearn.preprocessing import PolynomialFeatures


class BayesianPolynomial:
    """A surrogate has fit and predict. `return_std` is optional."""

    def __init__(self, degree):
        self.terms, self.ridge = PolynomialFeatures(degree), BayesianRidge(fit_intercept=False)

    def fit(self, X, y):
        self.ridge.fit(self.terms.fit_transform(X), y)
        return self

    def predict(self, X, return_std=False):
        return self.ridge.predict(self.terms.transform(X), return_std=return_std)


class Straddle:
    """A learning function scores the candidates; higher is better."""

    def score(self, candidates):
        return 1.96 * candidates.std - np.abs(candidates.mean)


@dataclass
class NarrowInterval:
    """A stopping rule gives a distance to convergence; one or less is met."""

    ratio: float

    def distance(self, history):
        low, high = history[-1]["pf_interval"]
        return (high / low - 1) / (self.ratio - 1) if low > 0 else np.inf
