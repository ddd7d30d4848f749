"""Pf of study.toml with no help from alrflow. The plate is linear, so one CalculiX run for each
load gives the stresses under any loads, and those are sampled plainly."""

import math
import subprocess
import sys
import tempfile
import tomllib
from collections import Counter
from pathlib import Path

import jinja2
import numpy as np
from scipy import stats

HERE = Path(__file__).parent
INPUTS = tomllib.loads((HERE / "study.toml").read_text("utf-8"))["inputs"]
LOADS = [name for name in INPUTS if name != "fy"]
BLOCK = 200_000


def solve(loads: dict[str, float]) -> np.ndarray:
    """The element, sxx, syy and sxy of each integration point."""
    short = jinja2.Environment(finalize=lambda x: f"{x:.12e}" if isinstance(x, float) else x)
    template = short.from_string((HERE / "plate.inp.j2").read_text("utf-8"))
    with tempfile.TemporaryDirectory() as folder:
        deck = template.render(loads, pi=math.pi, sin=math.sin, cos=math.cos)
        Path(folder, "plate.inp").write_text(deck + "\n")
        subprocess.run(["ccx", "plate"], cwd=folder, check=True, capture_output=True)
        return np.loadtxt(Path(folder, "plate.dat"), skiprows=3, usecols=(0, 2, 3, 5)).T


def unit_stresses() -> tuple[np.ndarray, np.ndarray]:
    """Each point's element; and the stresses by component, load and point."""
    runs = np.array([solve({name: float(name == one) for name in LOADS}) for one in LOADS])
    return runs[0, 0].astype(int), runs[:, 1:].transpose(1, 0, 2)


def von_mises(loads: np.ndarray, unit: np.ndarray) -> np.ndarray:
    xx, yy, xy = loads @ unit
    return np.sqrt(xx**2 - xx * yy + yy**2 + 3 * xy**2)


def sample(rng: np.random.Generator, distribution: str, mean: float, **spread: float) -> np.ndarray:
    if distribution == "lognormal":
        variance = math.log1p(spread["cov"] ** 2)
        return rng.lognormal(math.log(mean) - variance / 2, math.sqrt(variance), BLOCK)
    if distribution == "gumbel":
        scale = spread["std"] * math.sqrt(6) / math.pi
        return rng.gumbel(mean - np.euler_gamma * scale, scale, BLOCK)
    assert distribution == "normal"
    return rng.normal(mean, spread["std"], BLOCK)


def failing_points(rng: np.random.Generator, unit: np.ndarray) -> np.ndarray:
    """The point of the highest stress, in each sample of a block that fails."""
    fy = sample(rng, **INPUTS["fy"])
    loads = np.column_stack([sample(rng, **INPUTS[name]) for name in LOADS])
    # Von Mises stress is a norm, so a sum of peaks bounds it. That clears most points and samples.
    peaks = von_mises(np.eye(len(LOADS)), unit)
    near = np.abs(loads) @ peaks.max(axis=1) >= fy
    loads, fy, found = loads[near], fy[near], []
    for part in np.array_split(np.arange(len(fy)), len(fy) // 200 + 1):
        rows = part[(np.abs(loads[part]) @ peaks).max(axis=1) >= fy[part]]
        stress = von_mises(loads[rows], unit)
        found.append(stress.argmax(axis=1)[stress.max(axis=1) >= fy[rows]])
    return np.concatenate(found)


def main(failures: int = 12_000) -> None:
    (elements, unit), rng = unit_stresses(), np.random.default_rng(0)
    where, size = Counter[int](), 0
    while where.total() < failures:
        where.update(elements[failing_points(rng, unit)].tolist())
        size += BLOCK
    pf, cov = where.total() / size, where.total() ** -0.5
    print(f"Pf = {pf:.4e}, beta = {-stats.norm.ppf(pf):.4f}; CoV {cov:.2%} from {size:,} samples")
    for hole in (1, 2, 3):
        here = {key: count for key, count in where.most_common() if key // 1000 == hole}
        shares = [f"{key}: {count / where.total():.1%}" for key, count in here.items()]
        print(f"Hole {hole}: {sum(here.values()) / where.total():.1%}. Elements", *shares[:5])


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
