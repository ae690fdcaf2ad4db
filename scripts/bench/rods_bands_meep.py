"""The square rods' band diagram in Meep, at 32 cells per period. The argument is the ringing time in a/c."""
import os
import sys

import meep as mp

from rods_reference import PATH, report

# With 100, some modes along the path are missed and others are spurious.
RINGING = float(sys.argv[1]) if len(sys.argv) > 1 else 150
PROBES = [mp.vec(0.1234, 0.3117), mp.vec(-0.1381, 0.0713), mp.vec(0.3907, -0.2243)]

mp.verbosity(0)
pulse = mp.GaussianSource(0.5, fwidth=1.5)
sim = mp.Simulation(
    cell_size=mp.Vector3(1, 1),
    resolution=32,
    Courant=0.9 / 2**0.5,
    geometry=[mp.Cylinder(0.2, material=mp.Medium(epsilon=8.9))],
    sources=[mp.Source(pulse, mp.Ez, mp.Vector3(*at)) for at in ((0.1234, 0.3117), (-0.1381, 0.0713))],
    force_complex_fields=True,
    k_point=mp.Vector3(),
)
sim.init_sim()


def distinct(found: list[tuple[complex, complex, complex]]) -> list[float]:
    """The modes of several probes, each once: that with the least error among those that agree."""
    kept: list[float] = []
    for frequency, _, _ in sorted(found, key=lambda mode: abs(mode[2])):
        if all(abs(frequency.real - other) > 2e-3 for other in kept):
            kept.append(frequency.real)
    return kept


modes = []
for k in PATH:
    sim.change_k_point(mp.Vector3(*k))
    sim.restart_fields()
    # Stepping the fields directly avoids the Python callback that sim.run makes at every step.
    fields = sim.fields
    signals: list[list[complex]] = [[] for _ in PROBES]
    every, end = int(0.25 / fields.dt), fields.last_source_time()
    while fields.time() < end + RINGING:
        for _ in range(every):
            fields.step()
        if fields.time() > end:
            for probe, signal in zip(PROBES, signals):
                signal.append(fields.get_field(mp.Ez, probe))
    dt = every * fields.dt
    found = [mp.py_do_harminv(s, dt, 0, 1.1, 100, 1.1, 50, 1e20, 0.01, -1, -1) for s in signals]
    modes.append(distinct(sum(found, [])))
report(modes)
# Meep prints its run time at exit, which must not be the last line.
sys.stdout.flush()
os._exit(0)
