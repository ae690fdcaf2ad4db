"""A thin screen on the lit face of plane layers, on a rectangular lattice, by the spectral method of moments."""
from functools import lru_cache

import numpy as np
from scipy.constants import c, mu_0

from . import currents
from .films import half_space, look_into
from .structure import Array, Structure
from .waves import Answer, by_order, incident_sine, wavenumber

# Orders on each side of zero: for ribbons, one rectangle, and rooftops.
RIBBON_ORDERS, PATCH_ORDERS, ROOFTOP_ORDERS = 4000, 160, 300


def reactions(test: currents.Basis, source: currents.Basis, green: Array) -> Array:
    """Σ conj(test) green source over the orders. The functions are products, so the sum is one per axis."""
    def pairs(a: Array, b: Array) -> Array:
        return (a.conj()[:, :, None] * b[:, None, :]).reshape(len(a), -1)

    table = pairs(test.x, source.x).T @ (green @ pairs(test.y, source.y))
    return table[test.i[:, None] * source.x.shape[1] + source.i, test.j[:, None] * source.y.shape[1] + source.j]


@lru_cache(maxsize=2)
def solve_both(structure: Structure, f: float, resolution: float) -> dict[str, Answer]:
    shapes, k0 = structure.layers[0].shapes, wavenumber(f)
    top = 2 * round((RIBBON_ORDERS if structure.period else PATCH_ORDERS if len(shapes) == 1 else ROOFTOP_ORDERS)
                    * resolution / 2)
    m = np.arange(-top, top + 1)
    n = np.zeros(1, int) if structure.period else m
    periods = (structure.period, 1) if structure.period else (structure.lattice[0][0], structure.lattice[1][1])
    # A little off the normal, the zero order has a plane of incidence.
    sine, zero = incident_sine(structure, f) or 1e-7, (top, len(n) // 2)
    kx = sine * k0 * np.cos(structure.phi) + 2 * np.pi * m / periods[0]
    ky = sine * k0 * np.sin(structure.phi) + 2 * np.pi * n / periods[1]
    bases = currents.on_rectangle(shapes[0], kx, ky, resolution) if len(shapes) == 1 \
        else currents.on_rectangles(shapes, kx, ky, resolution)

    length = np.hypot(kx[:, None], ky)
    direction = {"p": (kx[:, None] / length, ky / length), "s": (-ky / length, kx[:, None] / length)}
    front, back, impedance, through = {}, {}, {}, {}
    for own in "sp":
        front[own], back[own] = (half_space(side, f, length / k0, own) for side in (structure.front, structure.back))
        load, through[own] = look_into(structure.layers[1:], back[own], f, length / k0, own)
        impedance[own] = 1 / (front[own] + load)
    # The sum's tail goes as 1/top. Counting the outer half twice is Richardson's extrapolation of it.
    weight = 2 - np.outer(abs(m) <= top // 2, abs(n) <= top // 2)
    sheet = shapes[0].material.sheet_impedance(f) / (mu_0 * c)
    green = {(a, b): weight * sum((impedance[own] + sheet) * direction[own][a] * direction[own][b] for own in "sp")
             for a, b in ((0, 0), (0, 1), (1, 1))}
    matrix = np.block([[reactions(bases[a], bases[b], green[min(a, b), max(a, b)]) for b in (0, 1)] for a in (0, 1)])

    # Higher orders carry power only into a lossy half space, and little.
    lit = np.nonzero(np.outer(abs(m) <= 8, abs(n) <= 8))
    is_zero = (lit[0] == zero[0]) & (lit[1] == zero[1])
    parts = [basis.x[lit[0]][:, basis.i] * basis.y[lit[1]][:, basis.j] for basis in bases]
    spectra = {own: np.hstack([parts[a] * direction[own][a][lit][:, None] for a in (0, 1)]) for own in "sp"}
    bare = {own: 2 * front[own][zero] * impedance[own][zero] * is_zero for own in "sp"}
    scale = abs(matrix.diagonal()) ** -0.5
    drives = np.array([bare[own] @ spectra[own].conj() * scale for own in "sp"])
    answers = {}
    for incident, current in zip("sp", np.linalg.solve(matrix * np.outer(scale, scale), drives.T).T * scale):
        total = {own: bare[own] * (own == incident) - impedance[own][lit] * (spectra[own] @ current) for own in "sp"}
        r = {own: total[own] - is_zero * (own == incident) for own in "sp"}
        t = {own: total[own] * through[own][lit] for own in "sp"}
        R, T = (sum(abs(waves[own]) ** 2 * medium[own][lit].real for own in "sp") / front[incident][zero].real
                for waves, medium in ((r, front), (t, back)))
        answers[incident] = Answer(by_order(m[lit[0]], n[lit[1]], R, T), r[incident] @ is_zero, t[incident] @ is_zero)
    return answers


def solve(structure: Structure, f: float, polarization: str, resolution: float) -> Answer:
    return solve_both(structure, f, resolution)[polarization]
