"""An output that no column holds: the von Mises stress at each point of CalculiX's table."""

import numpy as np


def von_mises(folder):
    table = (folder / "beam.dat").read_text().partition("stresses")[2].splitlines()[1:]
    xx, yy, zz, xy, xz, yz = np.loadtxt(table, usecols=range(2, 8)).T
    normal = ((xx - yy) ** 2 + (yy - zz) ** 2 + (zz - xx) ** 2) / 2
    return np.sqrt(normal + 3 * (xy**2 + xz**2 + yz**2))
