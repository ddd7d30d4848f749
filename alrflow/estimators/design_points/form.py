"""The first-order reliability method."""

import math
from dataclasses import replace
from typing import ClassVar

from alrflow.base.arrays import Rng
from alrflow.estimators.design_points.member import Searches
from alrflow.estimators.design_points.multinormal import shares_of_union
from alrflow.estimators.design_points.physical import describe_point
from alrflow.estimators.design_points.regions import Found, find_regions
from alrflow.estimators.history import as_history
from alrflow.estimators.method import OTHER_REGION
from alrflow.estimators.system import Counted, LimitState
from alrflow.inputs.space import InputSpace
from alrflow.result import Estimate


class FORM(Searches):
    """FORM. Several design points, and the members of a system, are joined by the multinormal
    integral of their planes."""

    name: ClassVar[str] = "form"
    _one_region: ClassVar[bool] = True

    def estimate(self, g: LimitState, space: InputSpace, rng: Rng) -> Estimate:
        return first_order(find_regions(self, Counted(g, self.max_runs), space, rng), space, rng)


def first_order(found: Found, space: InputSpace, rng: Rng) -> Estimate:
    nearest = found.points[0]
    described = [describe_point(point, space) for point in found.points]
    details = {
        "design_points": described,
        "design_point": described[0]["x"],
        "design_point_u": nearest.u,
        "beta_hl": nearest.beta,
        "importance": described[0]["importance"],
        "iterations": len(nearest.path),
    }
    warnings = [] if found.complete else [OTHER_REGION]
    if found.problem:
        warnings.append(
            f"The search for a design point did not converge: {found.problem}. "
            "Try another start, or a sampling method."
        )
    planes = [region.planes for region in found.regions]
    pf = min(float(shares_of_union(planes, rng).sum()), 1.0) if planes else math.nan
    path = nearest.path
    if path and sum(len(each.betas) for each in planes) > 1:  # Φ(-β) of one point is then not Pf
        path = (*path[:-1], replace(path[-1], pf=pf))
    return Estimate(
        pf=pf,
        status="not_converged" if warnings else "converged",
        warnings=tuple(warnings),
        history=as_history(path),
        details=details,
    )
