"""A sinusoidal surface between the half spaces, by Rayleigh's expansion, which holds for depths below 0.14 periods."""
import numpy as np

from .structure import Array, Structure
from .waves import Answer, by_order, incident_sine, outgoing_root, wavenumber

ORDERS, SAMPLES = 16, 256


def solve(structure: Structure, f: float, polarization: str, resolution: float) -> Answer:
    period, depth = wavenumber(f) * structure.period, wavenumber(f) * structure.layers[0].thickness
    top, angle = round(ORDERS * resolution), 2 * np.pi * np.arange(SAMPLES)[:, None] / SAMPLES
    orders, height, slope = np.arange(-top, top + 1), -depth / 2 * np.cos(angle), np.pi * depth / period * np.sin(angle)
    kx = incident_sine(structure, f) + 2 * np.pi * orders / period
    media = [medium.permittivity(f) for medium in (structure.front, structure.back)]
    front, back = (outgoing_root(eps - kx**2) for eps in media)
    weights = [1 if polarization == "s" else 1 / eps for eps in media]

    def on_surface(kz: Array, weight: complex) -> Array:
        """The harmonics of each order's field along the grooves, and of its weighted normal derivative."""
        wave, project = np.exp(-1j * (orders * angle + kz * height)), np.exp(1j * orders * angle).T
        return np.vstack([project @ wave, project @ (wave * (kz - kx * slope) * weight)])

    system = np.hstack([-on_surface(-front, weights[0]), on_surface(back, weights[1])])
    r, t = np.split(np.linalg.solve(system, on_surface(front, weights[0])[:, top]), 2)
    power = (front[top] * weights[0]).real
    r, t = (amplitudes * np.exp(-0.5j * depth * (front[top] + kz)) for amplitudes, kz in ((r, front), (t, back)))
    R, T = abs(r) ** 2 * (front * weights[0]).real / power, abs(t) ** 2 * (back * weights[1]).real / power
    if polarization == "p":
        r, t = -r, t * back * weights[1] / power
    return Answer(by_order(orders, 0, R, T), complex(r[top]), complex(t[top]))
