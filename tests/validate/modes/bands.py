"""The band files, by MPB. k is Cartesian, in 2π/a, and frequencies are in c/a."""
import csv
import os
import sys
from contextlib import redirect_stdout
from itertools import groupby
from pathlib import Path
from typing import Any

import meep as mp
from meep import mpb

ROOT_HALF = 0.5**0.5


def crystal(name: str) -> dict[str, Any]:
    if name == "square_rods":
        return {"geometry_lattice": mp.Lattice(size=mp.Vector3(1, 1)), "resolution": 128,
                "geometry": [mp.Cylinder(0.2, material=mp.Medium(epsilon=8.9))]}
    if name == "triangular_holes":
        return {"geometry_lattice": mp.Lattice(size=mp.Vector3(1, 1), basis2=mp.Vector3(1, 3**0.5)), "resolution": 128,
                "geometry": [mp.Cylinder(0.3, material=mp.air)], "default_material": mp.Medium(epsilon=12)}
    lattice = mp.Lattice(basis_size=mp.Vector3(ROOT_HALF, ROOT_HALF, ROOT_HALF), basis1=mp.Vector3(0, 1, 1),
                         basis2=mp.Vector3(1, 0, 1), basis3=mp.Vector3(1, 1, 0))
    silicon = mp.Medium(epsilon=11.56)
    spheres = [mp.Sphere(0.25, center=mp.Vector3(at, at, at), material=silicon) for at in (-1 / 8, 1 / 8)]
    return {"geometry_lattice": lattice, "resolution": 48, "geometry": spheres}


def frequencies(name: str, polarization: str, k: list[float], count: int) -> list[float]:
    options = crystal(name)
    # MPB can pass over a band at the top of its list, so it is asked for more.
    solver = mpb.ModeSolver(k_points=[mp.cartesian_to_reciprocal(mp.Vector3(*k), options["geometry_lattice"])],
                            num_bands=count + 2, **options)
    with redirect_stdout(sys.stderr):
        {"Ez": solver.run_tm, "Hz": solver.run_te, "full": solver.run}[polarization]()
    return list(solver.all_freqs[0][:count])


def main() -> None:
    mp.verbosity(0)
    path = Path(sys.argv[1])
    header, *rows = csv.reader(path.read_text().splitlines())
    print(",".join(header))
    for case, own in groupby(rows, lambda row: row[:4]):
        found = frequencies(path.stem, case[0], [float(word) for word in case[1:]], len(list(own)))
        for band, frequency in enumerate(found, 1):
            print(",".join(case), band, f"{frequency:.7g}", sep=",", flush=True)
    # Meep would print its run time at exit.
    os._exit(0)


main()
