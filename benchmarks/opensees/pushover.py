"""A steel cantilever column of fibre sections, loaded axially and then pushed sideways."""

import os

import numpy as np
import openseespy.opensees as ops

import alrflow as alr

HEIGHT, WIDTH, WEB = 4.0, 0.24, 0.010
ELEMENTS, STEPS = 3, 10
TOP = ELEMENTS + 1
DRIFT_LIMIT = 0.03

INPUTS = {
    "fy": alr.Lognormal(mean=3.9e8, cov=0.07),
    "E": alr.Lognormal(mean=2.1e11, cov=0.03),
    "hardening": alr.Lognormal(mean=0.005, cov=0.25),
    "depth": alr.Normal(mean=0.24, cov=0.01),
    "flange": alr.Normal(mean=0.017, cov=0.045),
    "lean": alr.Normal(mean=0.0, std=0.0015),
    "dead": alr.Normal(mean=6.0e5, cov=0.1),
    "live": alr.Gumbel(mean=3.0e5, cov=0.3),
    "wind": alr.Gumbel(mean=2.4e4, cov=0.3),
}


def drift(
    fy: float,
    E: float,
    hardening: float,
    depth: float,
    flange: float,
    lean: float,
    dead: float,
    live: float,
    wind: float,
) -> dict[str, float]:
    """The sway of the top over the height. Raises a RuntimeError if the column collapses."""
    ops.wipe()
    ops.logFile(os.devnull, "-noEcho")
    ops.model("basic", "-ndm", 2, "-ndf", 3)
    for node, level in enumerate(np.linspace(0, HEIGHT, TOP), 1):
        ops.node(node, lean * level, level)
    ops.fix(1, 1, 1, 1)
    ops.uniaxialMaterial("Steel01", 1, fy, E, hardening)
    ops.section("WFSection2d", 1, 1, depth, WEB, WIDTH, flange, 8, 2)
    ops.beamIntegration("Lobatto", 1, 1, 3)
    ops.geomTransf("Corotational", 1)
    for element in range(1, TOP):
        ops.element("forceBeamColumn", element, element, element + 1, 1, 1)

    ops.system("FullGeneral")
    ops.numberer("Plain")
    ops.constraints("Plain")
    ops.test("NormDispIncr", 1e-9, 25)
    ops.algorithm("Newton")
    ops.integrator("LoadControl", 1.0)  # `_apply` sets the step
    ops.analysis("Static")
    ops.timeSeries("Linear", 1)
    _apply(1, (0.0, -(dead + live), 0.0), steps=2)
    _apply(2, (wind, 0.0, 0.0), steps=STEPS)
    return {"drift": abs(ops.nodeDisp(TOP, 1)) / HEIGHT}


def _apply(pattern: int, load: tuple[float, float, float], steps: int) -> None:
    """Add a load at the top to those already there."""
    ops.pattern("Plain", pattern, 1)
    ops.load(TOP, *load)
    ops.integrator("LoadControl", 1 / steps)
    if ops.analyze(steps) or not _stable():
        raise RuntimeError("no equilibrium under the full load")
    ops.loadConst("-time", 0.0)


def _stable() -> bool:
    """Past the peak load, Newton's method can land on an equilibrium that no column would keep."""
    stiffness = np.reshape(ops.printA("-ret"), (3 * ELEMENTS, -1))
    return bool(np.linalg.eigvalsh(stiffness)[0] > 0)


def problem() -> alr.Problem:
    model = alr.Function(drift, on_error="failure")
    return alr.Problem(INPUTS, model, {"sway": f"drift >= {DRIFT_LIMIT}"})
