"""Stacks of patterned layers by RCWA, with Li's rules across one period and a field of normals on a lattice.

A layer's shapes share one material and do not overlap. RCWA does not converge on doubly periodic metal.
"""
from dataclasses import replace
from functools import lru_cache

import numpy as np
from scipy import linalg, sparse

from . import patterns
from .harmonics import GROUPS, Harmonics, real_if_close
from .structure import Array, Layer, Shape, Structure
from .waves import Answer, by_order, incident_sine, outgoing_root, wavenumber

# The orders across one period; on a lattice, those for each operation of its symmetry; the slices of a leaning wall.
LINE_ORDERS, LATTICE_ORDERS, SLICES = 81, 180, 32

# Tangential E of each mode (columns), kz, and the tangential H, turned so that H = Y E.
Modes = tuple[Array, Array, Array]


def sliced(layer: Layer, count: int) -> list[Layer]:
    if not any(shape.far_size for shape in layer.shapes):
        return [layer]

    def section(shape: Shape, depth: float) -> Shape:
        return replace(shape, size=(shape.size[0] + depth * (shape.far_size[0] - shape.size[0]),),
                       center=(shape.center[0] + depth * (shape.far_center[0] - shape.center[0]),))

    return [Layer(layer.thickness / count, layer.material, tuple(section(shape, depth) for shape in layer.shapes))
            for depth in (np.arange(count) + 0.5) / count]


def scatter(front: Array, layers: list[tuple[Modes, complex]], back: Array, incident: Array) -> tuple[Array, Array]:
    """The reflected and the transmitted E, from the half spaces' admittances and each layer's modes and k₀d."""
    load, steps = back, []
    for (electric, kz, magnetic), thickness in reversed(layers):
        delay, loaded = np.exp(-1j * kz * thickness), load @ electric
        reflection = np.linalg.solve(magnetic + loaded, magnetic - loaded)
        echo = delay[:, None] * reflection * delay
        factors = linalg.lu_factor(electric + electric @ echo)
        load = linalg.lu_solve(factors, (magnetic - magnetic @ echo).T, trans=1).T
        steps.append((factors, delay, reflection, electric))
    field = np.linalg.solve(front + load, 2 * front @ incident)
    reflected = field - incident
    for factors, delay, reflection, electric in reversed(steps):
        arriving = delay * linalg.lu_solve(factors, field)
        field = electric @ (arriving + reflection @ arriving)
    return reflected, field


class Pattern:
    """The operators of one patterned layer."""

    def __init__(self, layer: Layer, structure: Structure, harmonics: Harmonics) -> None:
        self.layer, self.components = layer, harmonics.components
        series = sum(patterns.transform(shape, harmonics.differences @ harmonics.reciprocal) for shape in layer.shapes)
        self.fills = [harmonics.convolution(np.asarray(series) / harmonics.area, a, a) for a in range(3)]
        self.normals = None
        if structure.lattice:
            wrapped = tuple(np.moveaxis(harmonics.differences % patterns.SAMPLES, -1, 0))
            # With a half turn they are real, but for ties between the nearest points.
            xx, xy = (real_if_close(part[wrapped], 2e-3 if structure.symmetry in ("xy", "c2") else 1e-11)
                      for part in patterns.normal_products(layer.shapes, structure.lattice))
            mixed, yy = harmonics.convolution(xy, 0, 1), np.eye(len(self.fills[1])) - harmonics.convolution(xx, 1, 1)
            self.normals = np.block([[harmonics.convolution(xx, 0, 0), mixed], [mixed.conj().T, yy]])
        self.operators = lru_cache(maxsize=1)(self.build_operators)

    def build_operators(self, outside: complex, inside: complex) -> tuple[Array, Array]:
        """ε for tangential E, with the inverse rule along the normals; and 1/ε for Ez."""
        def mix(a: int, power: int) -> Array:
            fill = self.fills[a]
            return real_if_close(outside**power * (np.eye(len(fill)) - fill) + inside**power * fill)

        if self.normals is None:
            tangential = linalg.block_diag(*(mix(1, 1) if a else linalg.inv(mix(0, -1)) for a in self.components))
        else:
            jump = linalg.block_diag(*(mix(a, 1) - linalg.inv(mix(a, -1)) for a in (0, 1)))
            tangential = linalg.block_diag(mix(0, 1), mix(1, 1)) - (jump @ self.normals + self.normals @ jump) / 2
        return tangential, linalg.inv(mix(2, 1))

    def modes(self, f: complex, gradient: sparse.spmatrix, curl_curl: Array) -> Modes:
        tangential, inverse = self.operators(*self.layer.permittivities(f))
        to_magnetic = tangential - curl_curl
        squares, fields = linalg.eig(real_if_close(to_magnetic - gradient @ (inverse @ (gradient.T @ to_magnetic))),
                                     check_finite=False)
        kz = outgoing_root(squares)
        kz = np.where((kz.imag > 1e-3) & (f.imag == 0), -kz, kz)
        return fields, kz, to_magnetic @ fields / kz


class Solver:
    def __init__(self, structure: Structure, polarization: str, orders: int, slices: int = SLICES) -> None:
        self.structure, self.harmonics = structure, Harmonics(structure, orders, polarization)
        self.layers = [(own, Pattern(own, structure, self.harmonics) if own.shapes else None)
                       for layer in structure.layers for own in sliced(layer, slices)]
        cos, sin = np.cos(structure.phi), np.sin(structure.phi)
        self.plane = np.array([cos, sin])
        self.polarization = self.plane if polarization == "p" else np.array([-sin, cos])

    def solve(self, f: complex) -> Answer:
        structure, harmonics, k0 = self.structure, self.harmonics, wavenumber(f)
        basis, zeros = harmonics.tangential, [harmonics.zero, len(harmonics.orders) + harmonics.zero]
        kx, ky = (harmonics.vectors / k0 + incident_sine(structure, f) * self.plane).T
        gradient = basis.T @ sparse.vstack([sparse.diags(kx), sparse.diags(ky)]) @ harmonics.bases[2]
        curl = basis.T @ sparse.vstack([sparse.diags(ky), sparse.diags(-kx)])
        curl_curl, identity = (curl @ curl.T).toarray(), np.eye(basis.shape[1])

        def uniform(eps: complex) -> Modes:
            kz = outgoing_root(eps - (kx * kx + ky * ky)[harmonics.leaders])
            return identity, kz, (eps * identity - curl_curl) / kz

        front, back = (uniform(medium.permittivity(f))[2] for medium in (structure.front, structure.back))
        layers = [(pattern.modes(f, gradient, curl_curl) if pattern else uniform(layer.material.permittivity(f)),
                   k0 * layer.thickness) for layer, pattern in self.layers]
        incident = basis[zeros].T @ self.polarization
        r, t = scatter(front, layers, back, incident)

        def flux(field: Array, medium: Array) -> Array:
            return ((basis @ field) * (basis @ (medium @ field)).conj()).real.reshape(2, -1).sum(0)

        power, (m, n) = flux(incident, front).sum(), harmonics.orders.T
        return Answer(by_order(m, n, flux(r, front) / power, flux(t, back) / power),
                      complex((basis @ r)[zeros] @ self.polarization), complex((basis @ t)[zeros] @ self.polarization))


@lru_cache(maxsize=4)
def solver_for(structure: Structure, polarization: str, resolution: float) -> Solver:
    orders = LINE_ORDERS if structure.period else LATTICE_ORDERS * len(GROUPS[structure.symmetry])
    return Solver(structure, polarization, round(orders * resolution), round(SLICES * resolution))


def solve(structure: Structure, f: float, polarization: str, resolution: float) -> Answer:
    return solver_for(structure, polarization, resolution).solve(f)
