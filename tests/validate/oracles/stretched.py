"""Centred plasmonic bars of one width at normal incidence, by RCWA with Granet's adaptive spatial resolution.

The coordinate across the period crowds towards the bars' walls, and Hy is a series of cosines in it.
"""
import numpy as np
from scipy import linalg

from . import rcwa
from .structure import Array, Structure
from .waves import Answer, outgoing_root, wavenumber

TERMS, SAMPLES, CROWDING = 80, 4096, 0.995


def solve(structure: Structure, f: float, polarization: str, resolution: float) -> Answer:
    if polarization == "s":
        return rcwa.solve(structure, f, polarization, resolution)
    fill = next(layer.shapes[0].size[0] for layer in structure.layers if layer.shapes) / structure.period
    # Half a period, in which the bar takes u < 1/4.
    u, m = (np.arange(SAMPLES) + 0.5) / (2 * SAMPLES), np.arange(round(TERMS * resolution))
    is_bar = u < 0.25
    metric = 2 * np.where(is_bar, fill, 1 - fill) * (1 - CROWDING * np.cos(8 * np.pi * u))
    cosines = np.cos(2 * np.pi * np.outer(u, m)) * np.where(m, np.sqrt(2), 1)
    sines = np.sin(2 * np.pi * np.outer(u, m[1:])) * np.sqrt(2)
    even_bar, even_gap, odd_bar, odd_gap = (terms.T @ ((metric * part)[:, None] * terms) / SAMPLES
                                            for terms in (cosines, sines) for part in (is_bar, ~is_bar))
    kx = 2 * np.pi * m[1:] / (structure.period * wavenumber(f))

    def modes(gap: complex, bar: complex) -> rcwa.Modes:
        operator, weight = (even_bar + even_gap).astype(complex), even_gap / gap + even_bar / bar
        operator[1:, 1:] -= kx[:, None] * linalg.inv(gap * odd_gap + bar * odd_bar) * kx
        squares, magnetic = linalg.eig(linalg.solve(weight, operator))
        kz = outgoing_root(squares)
        kz = np.where(kz.imag > 1e-3, -kz, kz)
        return weight @ magnetic * kz, kz, magnetic

    def half_space(eps: complex) -> Array:
        electric, _, magnetic = modes(eps, eps)
        return magnetic @ linalg.inv(electric)

    front, back = (half_space(medium.permittivity(f)) for medium in (structure.front, structure.back))
    layers = [(modes(*layer.permittivities(f)), wavenumber(f) * layer.thickness) for layer in structure.layers]
    # E is held as its product with the metric, so its first term is its mean.
    incident = (even_bar + even_gap)[0]
    r, t = rcwa.scatter(front, layers, back, incident)
    power, R, T = (np.vdot(field, medium @ field).real for field, medium in ((incident, front), (r, front), (t, back)))
    return Answer({}, complex(r[0]), complex(t[0]), (R / power, T / power))
