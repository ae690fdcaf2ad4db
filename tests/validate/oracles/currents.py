"""Basis functions for the current on a thin screen, as their Fourier transforms."""
from dataclasses import dataclass

import numpy as np
from scipy.special import jv, spherical_jn

from .structure import Array, Shape

FUNCTIONS = 8
# A rooftop mesh grows by this factor from each edge, between these fractions of the pattern's width.
GROWTH, FINEST, COARSEST = 2.2, 1 / 600, 1 / 16


@dataclass
class Basis:
    """Function b of one component of the current is x[:, i[b]] y[:, j[b]], with a row for each wavenumber."""

    x: Array
    y: Array
    i: Array
    j: Array


def all_products(x: Array, y: Array) -> Basis:
    i, j = np.indices((x.shape[1], y.shape[1]))
    return Basis(x, y, i.ravel(), j.ravel())


def polynomials(shape: Shape, axis: int, k: Array, resolution: float) -> tuple[Array, Array]:
    """Those for the current that runs into the edges, where it vanishes as a root, and for that along them.

    The second is singular on a perfect conductor (Chebyshev's polynomials) and finite on a sheet (Legendre's).
    """
    n, u = np.arange(round(FUNCTIONS * (1 + resolution) / 2)), k[:, None] * shape.size[axis] / 2
    u, shift = np.where(abs(u) < 1e-12, 1e-12, u), np.exp(1j * k[:, None] * shape.center[axis])
    along = jv(n, u) if shape.material.pec else spherical_jn(n, abs(u)) * np.sign(u) ** n
    return shift * jv(n + 1, u) / u, shift * along


def on_rectangle(shape: Shape, kx: Array, ky: Array, resolution: float) -> list[Basis]:
    """A shape with one size is a ribbon along y."""
    into_x, along_x = polynomials(shape, 0, kx, resolution)
    into_y, along_y = polynomials(shape, 1, ky, resolution) if len(shape.size) > 1 else (np.ones((1, 1)),) * 2
    return [all_products(into_x, along_y), all_products(along_x, into_y)]


def graded_nodes(edges: Array, resolution: float) -> Array:
    nodes, width = [edges[:1]], edges[-1] - edges[0]
    for start, end in zip(edges, edges[1:]):
        half = [width * FINEST / resolution]
        while 2 * sum(half) < end - start:
            half.append(min(half[-1] * GROWTH, width * COARSEST / resolution))
        steps = np.array(half + half[::-1])
        nodes.append(start + np.cumsum(steps) * (end - start) / steps.sum())
    return np.concatenate(nodes)


def pulses_and_rooftops(nodes: Array, k: Array) -> tuple[Array, Array]:
    least = 1e-6 / (nodes[-1] - nodes[0])
    k = np.where(abs(k) < least, least, k)[:, None]
    pulses = np.exp(0.5j * k * (nodes[1:] + nodes[:-1])) * np.sinc(k * np.diff(nodes) / 2 / np.pi)
    return pulses, np.diff(pulses) / (1j * k)


def on_rectangles(shapes: tuple[Shape, ...], kx: Array, ky: Array, resolution: float) -> list[Basis]:
    """Rooftops on a union of rectangles, of which later ones cover earlier ones, and none touches the cell's edge."""
    width = max(shape.size[0] for shape in shapes)
    edges = np.array([np.outer([-0.5, 0.5], shape.size) + shape.center for shape in shapes])
    nodes = [graded_nodes(np.unique(np.round(edges[:, :, a] / width, 9)) * width, resolution) for a in (0, 1)]
    middles = [(own[1:] + own[:-1]) / 2 for own in nodes]
    is_metal = np.zeros((len(middles[0]), len(middles[1])), bool)
    for shape, (low, high) in zip(shapes, edges):
        is_metal[np.ix_(*((middles[a] > low[a]) & (middles[a] < high[a]) for a in (0, 1)))] = shape.material.pec
    (pulses_x, roofs_x), (pulses_y, roofs_y) = pulses_and_rooftops(nodes[0], kx), pulses_and_rooftops(nodes[1], ky)
    return [Basis(roofs_x, pulses_y, *np.nonzero(is_metal[1:] & is_metal[:-1])),
            Basis(pulses_x, roofs_y, *np.nonzero(is_metal[:, 1:] & is_metal[:, :-1]))]
