"""One perfectly conducting bar per period, in vacuum, by matching the modes of the slit to the orders."""
import numpy as np

from .structure import Array, Structure
from .waves import Answer, admittance, by_order, outgoing_root, wavenumber

ORDERS = 160


def solve(structure: Structure, f: float, polarization: str, resolution: float) -> Answer:
    (layer,), k0, top = structure.layers, wavenumber(f), round(ORDERS * resolution)
    period, gap = structure.period * k0, (structure.period - layer.shapes[0].size[0]) * k0
    orders = np.arange(-top, top + 1)
    outer = np.sin(structure.theta) + 2 * np.pi * orders / period
    # Both series end at the same wavenumber, or they would converge to a field with the wrong edge singularity.
    modes = np.arange(polarization == "s", int(2 * top * gap / period))
    inner = modes * np.pi / gap

    def integral(k: Array) -> Array:
        return gap * np.exp(0.5j * k * gap) * np.sinc(k * gap / 2 / np.pi)

    up, down = integral(outer[:, None] + inner), integral(outer[:, None] - inner)
    overlap = ((up - down) / 2j if polarization == "s" else (up + down) / 2) / np.sqrt(period * gap / (1 + (modes > 0)))
    outside, inside = (admittance(1, outgoing_root(1 - k**2), polarization) for k in (outer, inner))
    incident, delay = orders == 0, np.exp(-1j * outgoing_root(1 - inner**2) * k0 * layer.thickness)
    load, drive = overlap.conj().T @ (outside[:, None] * overlap), 2 * overlap.conj().T @ (outside * incident)
    even, odd = (overlap @ np.linalg.solve(load + np.diag(inside * ending), drive) - incident
                 for ending in ((1 - delay) / (1 + delay), (1 + delay) / (1 - delay)))
    r, t, power = (even + odd) / 2, (even - odd) / 2, outside.real / outside[top].real
    return Answer(by_order(orders, 0, abs(r) ** 2 * power, abs(t) ** 2 * power), complex(r[top]), complex(t[top]))
