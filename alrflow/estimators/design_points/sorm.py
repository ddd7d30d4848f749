"""The second-order reliability method."""

import math
from dataclasses import dataclass, replace
from typing import Annotated, ClassVar, Literal, get_args

import numpy as np
from pydantic import Field
from scipy.linalg import orth

from alrflow.base.arrays import Array, Rng
from alrflow.base.options import Positive
from alrflow.estimators.design_points.form import FORM, first_order
from alrflow.estimators.design_points.gradient import Scheme
from alrflow.estimators.design_points.multinormal import intersection, shares_of_union
from alrflow.estimators.design_points.point import RUNS_FAILED, DesignPoint
from alrflow.estimators.design_points.regions import Face, Region, find_regions
from alrflow.estimators.system import Counted, LimitState, Spent
from alrflow.inputs.space import InputSpace
from alrflow.result import Estimate, beta_of, pf_of

Correction = Literal["breitung", "hohenbichler"]

_SLOPE_STEP = 0.3  # of `curvature_step`, for g's slope: longer meets less rounding, more curvature
_AGREEMENT = (0.8, 1.25)  # of the two formulas' ratio: narrower warns of smaller errors, more often
_TINY = 1e-300


class SORM(FORM):
    """FORM, corrected for the curvatures of the limit state at each design point."""

    name: ClassVar[str] = "sorm"

    differences: Scheme = "centred"
    """As for FORM. The curvatures need a more exact design point than β does."""
    step: Annotated[Positive, Field(le=1)] = 0.004
    """As for FORM."""
    formula: Correction = "breitung"
    """Which correction gives `pf`. The details hold both."""
    curvature_step: Positive = 0.1
    """The step of the second differences in standard normal space."""

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng) -> Estimate:
        counted = Counted(g, self.max_runs)
        found = find_regions(self, counted, space, rng)
        form, form_runs = first_order(found, space, rng), counted.runs
        faces = [
            face for region in found.regions for face in region.faces if not face.point.problem
        ]
        if found.problem or not faces:
            return form
        try:
            shapes = {
                face: _paraboloid(face, self.curvature_step, whole=face is faces[0])
                for face in dict.fromkeys(faces)
            }
        except Spent as spent:
            return _without_correction(form, spent.reason)
        if not all(np.isfinite(shape.curvatures).all() for shape in shapes.values()):
            return _without_correction(form, RUNS_FAILED)
        pfs = {each: _pf(found.regions, shapes, each, rng) for each in get_args(Correction)}
        details = form.details | _details(shapes[faces[0]], form.pf, form_runs, pfs)
        return _with_correction(replace(form, details=details), pfs, self.formula)


@dataclass(frozen=True)
class _Paraboloid:
    """The limit state around a design point."""

    beta: float
    curvatures: Array  # (M - 1,): positive where it bends into the failure domain
    hessian: Array  # (M, M): g's

    def pf(self, formula: Correction) -> float:
        """Φ(-β) Π (1 + c κᵢ)^(-½), or NaN where that has no value.

        c is β for Breitung (1984), and φ(β) / Φ(-β) for Hohenbichler et al. (1987).
        """
        beta = self.beta
        if beta < 0:  # the formulas hold for the side that does not contain the origin
            return 1 - _Paraboloid(-beta, -self.curvatures, -self.hessian).pf(formula)
        hazard = math.exp(-0.5 * beta**2) / math.sqrt(2 * math.pi) / max(pf_of(beta), _TINY)
        factors = 1 + (beta if formula == "breitung" else hazard) * self.curvatures
        return pf_of(beta) / math.sqrt(np.prod(factors)) if np.all(factors > 0) else math.nan


def _pf(
    regions: list[Region], shapes: dict[Face, _Paraboloid], formula: Correction, rng: Rng
) -> float:
    """A lone plane moves to where it has its paraboloid's probability. A corner keeps its planes,
    and its region's share is multiplied as theirs would be."""
    pfs = {face: shape.pf(formula) for face, shape in shapes.items()}
    if not all(0 <= pf <= 1 for pf in pfs.values()):
        return math.nan
    planes, factors = {}, {}
    for face, pf in pfs.items():
        if len(face.columns) > 1:
            factors[face] = pf / max(pf_of(face.point.beta), _TINY)
        elif 0 < pf < 1:
            planes[face] = face.planes._replace(betas=np.array([beta_of(pf)]))
    moved = [intersection([planes.get(f, f.planes) for f in each.faces]) for each in regions]
    weights = [math.prod(factors.get(face, 1.0) for face in each.faces) for each in regions]
    return float(shares_of_union(moved, rng) @ weights)


def _paraboloid(face: Face, step: float, *, whole: bool) -> _Paraboloid:
    """Measure the principal curvatures, and if `whole` all of the Hessian. A failed run makes them
    not finite."""
    g, point, axes = face.g, face.point, face.tangents
    normals = _SLOPE_STEP * orth(face.binding.T).T
    across = len(normals)
    with np.errstate(invalid="ignore"):
        if len(axes) > 1:
            hessian = _tangent_hessian(g, point, axes, step)
            if not np.isfinite(hessian).all():
                return _Paraboloid(point.beta, np.full(len(axes), np.nan), hessian)
            _, principal_axes = np.linalg.eigh(hessian)
            axes = principal_axes.T @ axes
        basis = np.vstack([normals, axes])
        i, j = np.triu_indices(across if whole else 0, 1, len(basis))
        _, along_two = _derivatives(g, point, basis[i] + basis[j], step)
        first, second = _derivatives(g, point, np.vstack([basis, 2 * axes]), step)
        slope = np.linalg.norm(first[:across]) / _SLOPE_STEP
        # Two step sizes along the principal axes cancel the error of a step this long.
        near, far = second[across:].reshape(2, -1)
        principal = (4 * near - far / 4) / 3
        hessian = np.diag(np.append(second[:across], principal))
        hessian[i, j] = hessian[j, i] = (along_two - second[i] - second[j]) / 2
        back = np.linalg.inv(basis)
        return _Paraboloid(point.beta, principal / slope, back @ hessian @ back.T)


def _tangent_hessian(g: Counted, point: DesignPoint, tangents: Array, step: float) -> Array:
    """g's Hessian (M - 1, M - 1) in the coordinates of `tangents` (M - 1, M).

    The second derivative along tᵢ + tⱼ is Hᵢᵢ + 2 Hᵢⱼ + Hⱼⱼ.
    """
    i, j = np.triu_indices(len(tangents), 1)
    _, second = _derivatives(g, point, np.vstack([tangents, tangents[i] + tangents[j]]), step)
    along_one, along_two = second[: len(tangents)], second[len(tangents) :]
    hessian = np.diag(along_one)
    hessian[i, j] = hessian[j, i] = (along_two - along_one[i] - along_one[j]) / 2
    return hessian


def _derivatives(
    g: Counted, point: DesignPoint, directions: Array, step: float
) -> tuple[Array, Array]:
    """The first and second derivative (n,) of g along directions (n, M), by centred differences."""
    ahead, behind = g(point.u + step * np.vstack([directions, -directions])).reshape(2, -1)
    return (ahead - behind) / (2 * step), (ahead + behind - 2 * point.value) / step**2


def _details(
    nearest: _Paraboloid, pf_form: float, form_runs: int, pfs: dict[Correction, float]
) -> dict[str, object]:
    details = {
        "curvatures": nearest.curvatures,
        "hessian": nearest.hessian,
        "pf_form": pf_form,
        "form_runs": form_runs,
    }
    for formula, pf in pfs.items():
        details |= {f"pf_{formula}": pf, f"beta_{formula}": beta_of(pf)}
    return details


def _with_correction(form: Estimate, pfs: dict[Correction, float], formula: Correction) -> Estimate:
    if not 0 <= pfs[formula] <= 1:
        why = "the limit state bends towards the origin as much as a sphere does, or more"
        return _without_correction(form, why)
    warnings = form.warnings
    low, high = _AGREEMENT
    if not low < pfs["hohenbichler"] / max(pfs["breitung"], _TINY) < high:
        warnings += ("The two SORM formulas disagree: check Pf with a sampling method.",)
    return replace(form, pf=pfs[formula], warnings=warnings)


def _without_correction(form: Estimate, why: str) -> Estimate:
    warning = (
        f"SORM's correction could not be made: {why}. This is FORM's value; use a sampling method."
    )
    return replace(form, status="not_converged", warnings=(*form.warnings, warning))
