"""The reflectance of the dipole array in Meep, s and p, from 0 to 60 degrees: broadband runs at 13 values of k, and
interpolation between them. It uses the mirror plane, and an empty run only two cells wide. Lengths are in mm."""
import collections
import csv
import pathlib

import meep as mp
import numpy as np
from numpy.typing import NDArray

mp.verbosity(0)
GHZ = 1 / 299.792458
FREQUENCIES = np.linspace(3, 16, 27) * GHZ
# Closer together at small k, where the low frequencies need them.
WAVENUMBERS = np.linspace(0, 1, 13) ** 1.5 * FREQUENCIES[-1] * np.sin(np.radians(60))
RESOLUTION, TIME = 2, 900
STRUCTURE = [
    mp.Block(size=mp.Vector3(mp.inf, mp.inf, 6), center=mp.Vector3(0, 0, 3), material=mp.Medium(epsilon=2.2)),
    # With the nodes on its edges in the metal; without them the error is three times as large.
    mp.Block(size=mp.Vector3(3.01, 12.01, 0.01), material=mp.metal),
]


def transmitted(k: float, component: int, geometry: list[mp.Block]) -> NDArray[np.float64]:
    width = 15 if geometry else 2 / RESOLUTION
    plane = mp.Vector3(width, width)
    source = mp.Source(mp.GaussianSource(9.5 * GHZ, fwidth=16 * GHZ), component, center=mp.Vector3(0, 0, -8),
                       size=plane, amp_func=lambda r: np.exp(2j * np.pi * k * r.x))
    sim = mp.Simulation(cell_size=mp.Vector3(width, width, 44), geometry_center=mp.Vector3(0, 0, 3),
                        resolution=RESOLUTION, Courant=0.55, k_point=mp.Vector3(k), geometry=geometry,
                        boundary_layers=[mp.PML(6, direction=mp.Z)], sources=[source],
                        symmetries=[mp.Mirror(mp.Y, phase=-1 if component == mp.Ey else 1)])
    monitor = sim.add_flux(FREQUENCIES, mp.FluxRegion(center=mp.Vector3(0, 0, 12), size=plane))
    sim.run(until=0)
    while sim.meep_time() < TIME:
        sim.fields.step()
    return np.array(mp.get_fluxes(monitor)) / width**2


reflectance = {
    name: np.array([1 - transmitted(k, component, STRUCTURE) / transmitted(k, component, []) for k in WAVENUMBERS])
    for name, component in [("s", mp.Ey), ("p", mp.Ex)]
}
errors: dict[tuple[str, str], float] = collections.defaultdict(float)
with open(pathlib.Path(__file__).parent / "../../tests/reference/dipole_fss.csv") as file:
    for row in csv.DictReader(file):
        if float(row["phi"]) == 0:
            frequency, case = float(row["frequency"]) / 1e9 * GHZ, (row["polarization"], row["theta"])
            cut = reflectance[row["polarization"]][:, np.abs(FREQUENCIES - frequency).argmin()].clip(0, 1)
            found = np.interp(frequency * np.sin(np.radians(float(row["theta"]))), WAVENUMBERS, cut)
            errors[case] = float(np.maximum(errors[case], abs(found - float(row["R"]))))
print("by case:", ", ".join(f"{name} {theta}: {error:.3f}" for (name, theta), error in errors.items()))
print("error", np.max(list(errors.values())))
