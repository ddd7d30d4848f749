"""The second-order reliability method."""

import math
from dataclasses import replace
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from alrflow.base.arrays import Array, Rng
from alrflow.base.options import Positive
from alrflow.estimators.design_points.form import FORM, first_order, union
from alrflow.estimators.design_points.search import RUNS_FAILED, DesignPoint
from alrflow.estimators.method import Counted, LimitState, Spent
from alrflow.inputs.space import InputSpace
from alrflow.result import Estimate, beta_of, pf_of


class SORM(FORM):
    """FORM, corrected for the curvatures of the limit state at each design point."""

    name: ClassVar[str] = "sorm"

    differences: Literal["forward", "backward", "centred"] = "centred"
    """As for FORM. The curvatures need a more exact design point than β does."""
    step: Annotated[Positive, Field(le=1)] = 0.004
    """As for FORM."""
    formula: Literal["breitung", "hohenbichler"] = "breitung"
    """Which correction gives `pf`. The details hold both."""
    curvature_step: Positive = 0.1
    """The step of the second differences in standard normal space."""

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng) -> Estimate:
        counted = Counted(g, self.max_runs)
        points, warnings = self._design_points(counted, space, rng)
        form, form_runs = first_order(points, space, rng, warnings), counted.runs
        if points[0].problem:
            return form
        try:
            shapes = [self._curvatures(counted, point) for point in points]
        except Spent:
            return _without_correction(form, "max_runs was reached")
        if not all(np.isfinite(curvatures).all() for curvatures, _ in shapes):
            return _without_correction(form, RUNS_FAILED)
        pairs = list(zip(points, shapes, strict=True))
        pf = {
            formula: union(
                points, [_corrected(p.beta, shape[0], formula) for p, shape in pairs], rng
            )
            for formula in ("breitung", "hohenbichler")
        }
        details = form.details | {"curvatures": shapes[0][0], "hessian": shapes[0][1]}
        details |= {"pf_form": form.pf, "form_runs": form_runs}
        for formula, value in pf.items():
            details |= {f"pf_{formula}": value, f"beta_{formula}": beta_of(value)}
        if not 0 <= pf[self.formula] <= 1:
            why = "the limit state bends towards the origin as much as a sphere does, or more"
            return _without_correction(replace(form, details=details), why)
        if not 0.8 < pf["hohenbichler"] / max(pf["breitung"], 1e-300) < 1.25:
            warnings.append("The two SORM formulas disagree: check Pf with a sampling method.")
        return replace(form, pf=pf[self.formula], details=details, warnings=tuple(warnings))

    def _curvatures(self, g: Counted, point: DesignPoint) -> tuple[Array, Array]:
        """The principal curvatures, and g's (M, M) Hessian within the tangent plane."""
        tangents, h = point.tangents, self.curvature_step

        def differences(directions: Array) -> tuple[Array, Array]:
            ahead, behind = g(point.u + h * np.vstack([directions, -directions])).reshape(2, -1)
            return (ahead - behind) / (2 * h), (ahead + behind - 2 * point.value) / h**2

        axes = tangents
        with np.errstate(invalid="ignore"):
            if len(tangents) > 1:
                i, j = np.triu_indices(len(tangents), 1)
                second = differences(np.vstack([tangents, tangents[i] + tangents[j]]))[1]
                if not np.isfinite(second).all():
                    return second, second
                hessian = np.diag(second[: len(tangents)])
                hessian[i, j] = hessian[j, i] = (
                    second[len(tangents) :] - second[i] - second[j]
                ) / 2
                axes = np.linalg.eigh(hessian)[1].T @ tangents
            # Two step sizes along the principal axes cancel the error of a step this long.
            first, second = differences(np.vstack([0.3 * point.alpha, axes, 2 * axes]))
            near, far = second[1:].reshape(2, -1)
            principal = (4 * near - far / 4) / 3
            return principal / (abs(first[0]) / 0.3), (axes.T * principal) @ axes


def _corrected(beta: float, curvatures: Array, formula: str) -> float:
    if beta < 0:  # the formulas hold for the side that does not contain the origin
        return 1 - _corrected(-beta, -curvatures, formula)
    hazard = math.exp(-0.5 * beta**2) / math.sqrt(2 * math.pi) / max(pf_of(beta), 1e-300)
    factors = 1 + (beta if formula == "breitung" else hazard) * curvatures
    return pf_of(beta) / math.sqrt(np.prod(factors)) if np.all(factors > 0) else math.nan


def _without_correction(form: Estimate, why: str) -> Estimate:
    warning = (
        f"SORM's correction could not be made: {why}. This is FORM's value; use a sampling method."
    )
    return replace(form, status="not_converged", warnings=(*form.warnings, warning))
