"""The Fourier series of a patterned layer: of its shapes, and of the normals to their outlines."""
from functools import lru_cache

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import j1

from .structure import Array, Pair, Shape

SAMPLES = 256


def turn(shape: Shape) -> Array:
    cos, sin = np.cos(shape.rotation), np.sin(shape.rotation)
    return np.array([[cos, sin], [-sin, cos]])


def outline(shape: Shape) -> Array:
    """Its corners, anticlockwise."""
    if shape.kind == "ellipse":
        angles = (np.arange(720) + 0.5) * np.pi / 360
        corners = np.c_[np.cos(angles), np.sin(angles)] * shape.size / 2
    else:
        corners = np.array(shape.vertices or np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * shape.size / 2)
    return corners @ turn(shape) + shape.center


def transform(shape: Shape, g: Array) -> Array:
    """∫ exp(j g·r) over the shape; the last axis of `g` has x and y. A bar counts for one metre of its length."""
    if len(shape.size) == 1:
        return shape.size[0] * np.sinc(g[..., 0] * shape.size[0] / 2 / np.pi) * np.exp(1j * g[..., 0] * shape.center[0])
    if shape.kind == "ellipse":
        radial = np.linalg.norm(g @ turn(shape).T * shape.size, axis=-1) / 2 + 1e-30
        return np.pi * np.prod(shape.size) / 2 * j1(radial) / radial * np.exp(1j * g @ shape.center)
    starts = outline(shape)
    ends, square = np.roll(starts, -1, 0), (g * g).sum(-1)
    sides = ends - starts
    # By Gauss's theorem, from the flux of −j g exp(j g·r) / g² through the sides.
    means = np.sinc(g @ sides.T / 2 / np.pi) * np.exp(0.5j * g @ (starts + ends).T)
    fluxes = -1j * (g @ (sides[:, ::-1] * [1, -1]).T) * means
    return np.where(square > 0, fluxes.sum(-1) / np.where(square > 0, square, 1), np.cross(starts, ends).sum() / 2)


@lru_cache(maxsize=8)
def normal_products(shapes: tuple[Shape, ...], lattice: tuple[Pair, ...]) -> list[Array]:
    """The series of nx² and nx ny, where n is a mean of the normals at the nearest points of the outlines."""
    points, products, vectors = [], [], np.array(lattice)
    for shape in shapes:
        starts = outline(shape)
        sides = np.roll(starts, -1, 0) - starts
        count = 1 if shape.kind == "ellipse" else 200
        points.append((starts[:, None] + sides[:, None] * (np.arange(count)[:, None] + 0.5) / count).reshape(-1, 2))
        along = sides / np.linalg.norm(sides, axis=1)[:, None]
        products.append(np.repeat(np.c_[along[:, 1] ** 2, -along[:, 0] * along[:, 1]], count, 0))
    images = np.array([[i, j] for i in range(-1, 3) for j in range(-1, 3)]) @ vectors
    tree = cKDTree((images[:, None] + np.concatenate(points)).reshape(-1, 2))
    distances, nearest = tree.query(np.indices((SAMPLES, SAMPLES)).reshape(2, -1).T / SAMPLES @ vectors, 6)
    weights, values = (distances / np.linalg.norm(vectors[0]) + 1e-9) ** -4, np.concatenate(products)
    field = (values[nearest % len(values)] * weights[..., None]).sum(1) / weights.sum(1)[:, None]
    return [np.fft.ifft2(part.reshape(SAMPLES, SAMPLES)) for part in field.T]
