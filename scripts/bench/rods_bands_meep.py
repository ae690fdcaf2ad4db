"""The square rods' band diagram in Meep, at 32 cells per period. The argument is the ringing time in a/c."""
import os
import sys

import meep as mp

from rods_reference import FMAX, PATH, report

RINGING = float(sys.argv[1]) if len(sys.argv) > 1 else 60

mp.verbosity(0)
pulse = mp.GaussianSource(0.5, fwidth=1.5)
sim = mp.Simulation(
    cell_size=mp.Vector3(1, 1),
    resolution=32,
    Courant=0.9 / 2**0.5,
    geometry=[mp.Cylinder(0.2, material=mp.Medium(epsilon=8.9))],
    sources=[mp.Source(pulse, mp.Ez, mp.Vector3(0.1234, 0.3117)), mp.Source(pulse, mp.Ez, mp.Vector3(-0.1381, 0.0713))],
    force_complex_fields=True,
    k_point=mp.Vector3(),
)
sim.init_sim()
modes = []
for k in PATH:
    sim.change_k_point(mp.Vector3(*k))
    sim.restart_fields()
    # Stepping the fields directly avoids the Python callback that sim.run makes at every step.
    fields, probe, signal = sim.fields, mp.vec(0.1234, 0.3117), []
    every, end = int(0.25 / fields.dt), fields.last_source_time()
    while fields.time() < end + RINGING:
        for _ in range(every):
            fields.step()
        if fields.time() > end:
            signal.append(fields.get_field(mp.Ez, probe))
    found = mp.py_do_harminv(signal, every * fields.dt, 0, 1.1, 100, 1.1, 50, 1e20, 0.01, -1, -1)
    modes.append([frequency.real for frequency, _, _ in found])
report(modes)
# Meep prints its run time at exit, which must not be the last line.
sys.stdout.flush()
os._exit(0)
