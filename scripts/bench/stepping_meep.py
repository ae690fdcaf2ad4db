"""Meep's stepping rate on the grids of stepping.lua. Usage: stepping_meep.py CELLS WALLS FILL"""

import math
import sys
import time

import meep as mp

cells = [int(count) for count in sys.argv[1].split("x")]
walls, fill = sys.argv[2:4]
last, shortest, count = len(cells) - 1, min(cells), math.prod(cells)
f0 = 1 / 20


def each(value: float, last_value: float) -> mp.Vector3:
    return mp.Vector3(*([value] * last + [last_value]))


if fill == "drude":
    metal = mp.Medium(E_susceptibilities=[mp.DrudeSusceptibility(frequency=f0, gamma=0.05 * f0, sigma=1)])
    shape = mp.Block(size=each(mp.inf, cells[last] / 10), material=metal)
else:
    shape = mp.Sphere(radius=0.2 * shortest, material=mp.Medium(epsilon=8.9))

mp.verbosity(0)
mp.set_zero_subnormals(True)
k = 1 / shortest / (2 * math.pi)
start = time.perf_counter()
sim = mp.Simulation(
    cell_size=mp.Vector3(*cells),
    resolution=1,
    # Without smoothing Meep steps faster, since it needs no off-diagonal terms. Floquet keeps its own on.
    eps_averaging=False,
    geometry=[shape],
    k_point=each(k, 0 if walls == "pml" else k),
    boundary_layers=[mp.PML(10, direction=(mp.X, mp.Y, mp.Z)[last])] if walls == "pml" else [],
    sources=[mp.Source(mp.GaussianSource(f0 / 2, fwidth=f0), mp.Ez, center=each(0.3 * shortest, 0.3 * shortest))],
)
sim.init_sim()
step = sim.fields.step
step()
print("setup", time.perf_counter() - start)

# The bare C++ step, without the run loop of Meep's Python layer.
steps = max(8, math.ceil(6e7 / count))
for _ in range(steps // 4):
    step()
start = time.perf_counter()
for _ in range(steps):
    step()
print("rate", count * steps / (time.perf_counter() - start) / 1e6)
print("cells", count)
