"""Isotropic plane layers, by the 2 × 2 transfer matrix in its stable form: a recursion of the admittance."""
from typing import Any

import numpy as np
from scipy.constants import c, mu_0

from .structure import Array, Layer, Material, Structure
from .waves import Answer, admittance, incident_sine, outgoing_root, wavenumber


def half_space(material: Material, f: float, transverse: Any, polarization: str) -> Array:
    eps = material.permittivity(f)
    return admittance(eps, outgoing_root(eps - transverse**2), polarization)


def look_into(layers: tuple[Layer, ...], back: Array, f: float, transverse: Any,
              polarization: str) -> tuple[Array, Any]:
    """The admittance at the front of the layers, and the ratio of tangential E at their back to that at their front."""
    load, through = back, np.ones_like(back)
    for layer in reversed(layers):
        if layer.thickness == 0:
            load = load + mu_0 * c / layer.material.sheet_impedance(f)
            continue
        eps = layer.material.permittivity(f)
        kz = outgoing_root(eps - transverse**2)
        own, delay = admittance(eps, kz, polarization), np.exp(-1j * kz * wavenumber(f) * layer.thickness)
        echo = (own - load) / (own + load) * delay**2
        through = through * delay * 2 * own / (own + load) / (1 + echo)
        load = own * (1 - echo) / (1 + echo)
    return load, through


def solve(structure: Structure, f: float, polarization: str, _resolution: float) -> Answer:
    sine = incident_sine(structure, f)
    front, back = (half_space(medium, f, sine, polarization) for medium in (structure.front, structure.back))
    load, through = look_into(structure.layers, back, f, sine, polarization)
    r = complex((front - load) / (front + load))
    t = complex((1 + r) * through)
    return Answer({(0, 0): (abs(r) ** 2, float(abs(t) ** 2 * back.real / front.real))}, r, t)


def bloch_wavenumber(layers: tuple[Layer, ...], f: float, transverse: float) -> complex:
    """β − jα of s waves in the layers repeated without end: cos(kd) is half the trace of a period's matrix."""
    matrix = np.eye(2, dtype=complex)
    for layer in layers:
        kz = outgoing_root(layer.material.permittivity(f) - transverse**2)
        phase = kz * wavenumber(f) * layer.thickness
        matrix = matrix @ np.array([[np.cos(phase), 1j * np.sin(phase) / kz], [1j * kz * np.sin(phase), np.cos(phase)]])
    return complex(np.arccos(matrix.trace() / 2) / sum(layer.thickness for layer in layers))
