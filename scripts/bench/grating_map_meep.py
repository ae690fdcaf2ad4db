"""The k-f map of the metal grating in Meep, by the recipe of Kogon and Sarris: 100 values of k up to the light line
at 15 GHz, 4096 steps each, PML, and a second run without the bars. Lengths are in mm."""
import collections
import csv
import pathlib

import meep as mp
import numpy as np
from numpy.typing import NDArray

mp.verbosity(0)
GHZ = 1 / 299.792458
FREQUENCIES = np.linspace(2, 15, 105) * GHZ
WAVENUMBERS = np.linspace(0, FREQUENCIES[-1], 100)
COURANT, STEPS = 0.9 / np.sqrt(2), 4096
# Faces on planes of nodes, as in the recipe.
BAR = mp.Block(size=mp.Vector3(1.01, 16.01, mp.inf), center=mp.Vector3(19.5), material=mp.metal)


def flux(k: float, geometry: list[mp.Block]) -> NDArray[np.float64]:
    source = mp.Source(mp.GaussianSource(8.5 * GHZ, fwidth=15 * GHZ), mp.Ez, center=mp.Vector3(-20),
                       size=mp.Vector3(0, 32), amp_func=lambda r: np.exp(2j * np.pi * k * r.y))
    sim = mp.Simulation(cell_size=mp.Vector3(120, 32), resolution=1, Courant=COURANT, k_point=mp.Vector3(0, k),
                        boundary_layers=[mp.PML(10, direction=mp.X)], geometry=geometry, sources=[source],
                        eps_averaging=False)
    monitor = sim.add_flux(FREQUENCIES, mp.FluxRegion(center=mp.Vector3(-5), size=mp.Vector3(0, 32)))
    sim.run(until=0)
    for _ in range(STEPS - sim.fields.t):
        sim.fields.step()
    return np.array(mp.get_fluxes(monitor))


def reference() -> dict[tuple[float, float], float]:
    totals: dict[tuple[float, float], float] = collections.defaultdict(float)
    with open(pathlib.Path(__file__).parent / "../../tests/reference/pec_grating.csv") as file:
        for row in csv.DictReader(file):
            if row["polarization"] == "s":
                totals[float(row["theta"]), float(row["frequency"]) / 1e9 * GHZ] += float(row["R"])
    return totals


reflectance = np.array([1 - flux(k, [BAR]) / flux(k, []) for k in WAVENUMBERS])
reflectance[WAVENUMBERS[:, None] >= FREQUENCIES] = 1
errors: dict[float, float] = collections.defaultdict(float)
for (theta, frequency), exact in reference().items():
    cut = reflectance[:, np.abs(FREQUENCIES - frequency).argmin()].clip(0, 1)
    found = np.interp(frequency * np.sin(np.radians(theta)), WAVENUMBERS, cut)
    errors[theta] = float(np.maximum(errors[theta], abs(found - exact)))
print("by angle:", ", ".join(f"{theta:g}: {error:.3f}" for theta, error in errors.items()))
print("error", np.max(list(errors.values())))
