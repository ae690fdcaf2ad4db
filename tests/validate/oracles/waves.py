"""Plane waves in uniform media, and what a solver returns. Wavenumbers are in k₀ and admittances in 1/η₀."""
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.constants import c

from .structure import Array, Structure


@dataclass
class Answer:
    """Power fractions by order (m, n); and the co-polarised zero-order ratios of tangential E at the outer faces."""

    orders: dict[tuple[int, int], tuple[float, float]]
    r: complex
    t: complex
    # R and T, from a solver that does not split them by order.
    unsplit: tuple[float, float] = (0, 0)

    def totals(self) -> Array:
        return np.sum([self.unsplit, *self.orders.values()], axis=0)

    def distance(self, other: "Answer") -> float:
        gaps = list(abs(self.totals() - other.totals()))
        for order in self.orders.keys() & other.orders.keys():
            gaps += list(abs(np.subtract(self.orders[order], other.orders[order])))
        return float(np.max(gaps + [abs(self.r - other.r), abs(self.t - other.t)]))


def by_order(m: Array, n: Any, reflected: Array, transmitted: Array) -> dict[tuple[int, int], tuple[float, float]]:
    rows = zip(*np.broadcast_arrays(m, n, reflected, transmitted))
    return {(int(i), int(j)): (float(R), float(T)) for i, j, R, T in rows if max(R, T) > 1e-12 or i == j == 0}


def wavenumber(f: Any) -> Any:
    return 2 * np.pi * f / c


def outgoing_root(square: Any) -> Array:
    """The kz of a wave exp(−j kz z) that decays or travels towards +z.

    The cut lies along the positive imaginary axis, so the root continues to the complex frequencies of resonances.
    """
    return np.sqrt(np.asarray(square, complex) * 1j) * np.exp(-0.25j * np.pi)


def admittance(eps: complex, kz: Array, polarization: str) -> Array:
    return kz if polarization == "s" else eps / kz


def incident_sine(structure: Structure, f: complex) -> float:
    """The transverse wavenumber of the incident wave."""
    return float(np.sqrt(structure.front.permittivity(f).real) * np.sin(structure.theta))
