"""A yielding three-storey shear building under a synthetic earthquake record."""

import os
from functools import cache

import numpy as np
import openseespy.opensees as ops

import alrflow as alr

STOREY, HARDENING, DAMPING = 3.2, 0.02, 0.03
TIME_STEP, STEPS = 0.02, 400
PEAK_ACCELERATION = 0.35 * 9.81
DRIFT_LIMIT = 0.023

INPUTS = {
    "k1": alr.Lognormal(mean=8.0e7, cov=0.15),
    "k2": alr.Lognormal(mean=7.0e7, cov=0.15),
    "k3": alr.Lognormal(mean=5.0e7, cov=0.15),
    "fy1": alr.Lognormal(mean=7.5e5, cov=0.12),
    "fy2": alr.Lognormal(mean=6.3e5, cov=0.12),
    "fy3": alr.Lognormal(mean=4.0e5, cov=0.12),
    "mass": alr.Normal(mean=1.0e5, cov=0.1),  # of each floor
    "scale": alr.Lognormal(mean=1.0, cov=0.1),
}


@cache
def record() -> tuple[float, ...]:
    """The ground's acceleration: noise with a Clough-Penzien spectrum for firm soil, which builds
    up for 2 s, holds until 6 s and then decays."""
    time, omega = TIME_STEP * np.arange(STEPS + 1), np.linspace(0.25, 75.0, 300)
    soil, low = omega / 15.0, omega / 1.5
    spectrum = (1 + (1.2 * soil) ** 2) / ((1 - soil**2) ** 2 + (1.2 * soil) ** 2)
    spectrum *= low**4 / ((1 - low**2) ** 2 + (1.2 * low) ** 2)
    # NumPy keeps the stream of RandomState fixed across its versions, and not that of Generator.
    phases = np.random.RandomState(0).uniform(0, 2 * np.pi, len(omega))
    envelope = np.minimum(time / 2, 1) ** 2 * np.exp(-np.maximum(time - 6, 0))
    motion = envelope * (np.cos(np.outer(time, omega) + phases) @ np.sqrt(spectrum))
    return tuple((PEAK_ACCELERATION * motion / np.abs(motion).max()).tolist())


def drift(
    k1: float, k2: float, k3: float, fy1: float, fy2: float, fy3: float, mass: float, scale: float
) -> dict[str, float]:
    """The largest drift ratio of any storey at any time."""
    ops.wipe()
    ops.logFile(os.devnull, "-noEcho")
    ops.model("basic", "-ndm", 1, "-ndf", 1)
    ops.node(0, 0.0)
    ops.fix(0, 1)
    for floor, (k, fy) in enumerate(((k1, fy1), (k2, fy2), (k3, fy3)), 1):
        ops.node(floor, 0.0, "-mass", mass)
        ops.uniaxialMaterial("Steel01", floor, fy, k, HARDENING)
        ops.element(
            "zeroLength", floor, floor - 1, floor, "-mat", floor, "-dir", 1, "-doRayleigh", 1
        )

    stiffness = np.array([[k1 + k2, -k2, 0], [-k2, k2 + k3, -k3], [0, -k3, k3]])
    first, _, third = np.sqrt(np.linalg.eigvalsh(stiffness / mass))
    on_stiffness = 2 * DAMPING / (first + third)
    ops.rayleigh(on_stiffness * first * third, 0.0, on_stiffness, 0.0)
    ops.timeSeries("Path", 1, "-dt", TIME_STEP, "-values", *record(), "-factor", scale)
    ops.pattern("UniformExcitation", 1, 1, "-accel", 1)

    ops.system("FullGeneral")
    ops.numberer("Plain")
    ops.constraints("Plain")
    ops.test("NormUnbalance", 1e-3, 25)
    ops.algorithm("Newton")
    ops.integrator("Newmark", 0.5, 0.25)
    ops.analysis("Transient")
    floors = []
    for _ in range(STEPS):
        if ops.analyze(1, TIME_STEP):
            raise RuntimeError("a time step did not converge")
        floors.append((0.0, ops.nodeDisp(1, 1), ops.nodeDisp(2, 1), ops.nodeDisp(3, 1)))
    return {"drift": float(np.abs(np.diff(floors)).max()) / STOREY}


def problem() -> alr.Problem:
    return alr.Problem(INPUTS, alr.Function(drift), {"sway": f"drift >= {DRIFT_LIMIT}"})
