"""The square rods' band diagram in MPB, with the coarsest grid and loosest tolerance that match FDTD's accuracy."""
import os
import sys

import meep as mp
from meep import mpb

from rods_reference import PATH, report

RESOLUTION = int(sys.argv[1]) if len(sys.argv) > 1 else 18

mp.verbosity(0)
solver = mpb.ModeSolver(
    geometry_lattice=mp.Lattice(size=mp.Vector3(1, 1)),
    geometry=[mp.Cylinder(0.2, material=mp.Medium(epsilon=8.9))],
    k_points=[mp.Vector3(*k) for k in PATH],
    resolution=RESOLUTION,
    num_bands=6,
    tolerance=1e-4,
)
solver.run_tm()
report(solver.all_freqs)
# Meep prints its run time at exit, which must not be the last line.
sys.stdout.flush()
os._exit(0)
