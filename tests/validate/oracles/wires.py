"""One round wire per period, in the front medium, by multipoles and lattice sums."""
import numpy as np
from scipy.special import expit, h2vp, hankel2, jv, jve, jvp

from .structure import Array, Structure
from .waves import Answer, by_order, wavenumber

MULTIPOLES, NEIGHBOURS = 16, 8000


def lattice_sums(period: float, cosine: float, top: int, reach: int) -> Array:
    """Σ Hₗ(k|j|d) (±1)ˡ exp(jk cos α jd) over j ≠ 0, for l from −top to top. A smooth window makes it converge."""
    j = np.arange(1, reach)
    window, phase = expit(2 * reach / j - 2 * reach / (reach - j)), np.exp(1j * cosine * period * j)
    hankel = [hankel2(0, period * j), hankel2(1, period * j)]
    for order in range(1, top):
        hankel.append(2 * order / (period * j) * hankel[-1] - hankel[-2])
    signs = (-1.0) ** np.arange(top + 1)
    sums = np.array(hankel) @ (window * phase) + signs * (np.array(hankel) @ (window / phase))
    return np.concatenate([(signs * sums)[:0:-1], sums])


def single_wire(n: Array, size: float, index: complex, polarization: str) -> Array:
    """Mie's coefficients of a cylinder. The scaled Bessel functions do not overflow in a good conductor."""
    inside = (jve(n - 1, index * size) - jve(n + 1, index * size)) / (2 * jve(n, index * size))
    ratio = inside * (index if polarization == "s" else 1 / index)
    return -(jvp(n, size) - ratio * jv(n, size)) / (h2vp(n, size) - ratio * hankel2(n, size))


def solve(structure: Structure, f: float, polarization: str, resolution: float) -> Answer:
    wire, host = structure.layers[0].shapes[0], structure.front.permittivity(f).real
    k, top = wavenumber(f) * np.sqrt(host), round(MULTIPOLES * (1 + resolution) / 2)
    n, period, size = np.arange(-top, top + 1), k * structure.period, k * wire.size[0] / 2
    single = single_wire(n, size, np.sqrt(wire.material.permittivity(f) / host + 0j), polarization)
    # Angles are from the row. Scaling by the root of each coefficient keeps the system well conditioned.
    angle, scale = np.pi / 2 - structure.theta, np.sqrt(abs(single))
    coupling = lattice_sums(period, np.cos(angle), 2 * top, round(NEIGHBOURS * resolution))[n - n[:, None] + 2 * top]
    drive = (-1j) ** n * np.exp(-1j * n * angle)
    amplitudes = scale * np.linalg.solve(np.eye(len(n)) - (single / scale)[:, None] * coupling * scale,
                                         single / scale * drive)
    orders = np.arange(-int(period) - 1, int(period) + 2)
    orders = orders[abs(np.cos(angle) + 2 * np.pi * orders / period) < 1]
    leaving = np.arccos(np.cos(angle) + 2 * np.pi * orders / period)
    t, r = (2 / (period * np.sin(leaving)) * (np.exp(1j * np.outer(way * leaving + np.pi / 2, n)) @ amplitudes)
            for way in (1, -1))
    t, zero, power = t + (orders == 0), list(orders).index(0), np.sin(leaving) / np.sin(angle)
    # So far these are ratios of the field along the wires, at their centres.
    delay = np.exp(-2j * size * np.sin(angle))
    return Answer(by_order(orders, 0, abs(r) ** 2 * power, abs(t) ** 2 * power),
                  complex(r[zero] * delay * (1 if polarization == "s" else -1)), complex(t[zero] * delay))
