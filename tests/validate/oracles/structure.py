"""A layered periodic structure and the plane waves that light it, as tests/validate/README.md describes them.

The layers lie in the xy plane and follow each other along z. A single period is along x.
"""
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.constants import epsilon_0

Array = NDArray[Any]
Pair = tuple[float, float]


@dataclass(frozen=True)
class Pole:
    kind: str
    frequency: float = 0
    damping: float = 0
    strength: float = 0
    tau: float = 0

    def susceptibility(self, f: complex) -> complex:
        if self.kind == "drude":
            return -self.frequency**2 / (f * f - 1j * f * self.damping)
        if self.kind == "lorentz":
            return self.strength * self.frequency**2 / (self.frequency**2 - f * f + 1j * f * self.damping)
        return self.strength / (1 + 2j * np.pi * f * self.tau)


@dataclass(frozen=True)
class Material:
    """`rows` are (frequency, n, k). A uniaxial crystal is `extraordinary` along `axis`. R and L make a sheet."""

    eps: float = 1
    sigma: float = 0
    poles: tuple[Pole, ...] = ()
    n: float = 0
    k: float = 0
    rows: tuple[tuple[float, ...], ...] = ()
    extraordinary: "Material | None" = None
    axis: tuple[float, ...] = ()
    pec: bool = False
    R: float = 0
    L: float = 0

    def permittivity(self, f: complex) -> complex:
        if self.pec:
            # Its surface impedance is 1e-9 of the vacuum's.
            return -1e18j
        if self.rows:
            frequencies, n, k = np.array(sorted(self.rows)).T
            return complex(np.interp(f.real, frequencies, n - 1j * k)) ** 2
        if self.n:
            return complex(self.n, -self.k) ** 2
        return self.eps + self.sigma / (2j * np.pi * f * epsilon_0) + sum(pole.susceptibility(f) for pole in self.poles)

    def tensor(self, f: complex) -> Array:
        ordinary = self.permittivity(f) * np.eye(3)
        if not self.extraordinary:
            return ordinary
        along = np.outer(self.axis, self.axis) / np.dot(self.axis, self.axis)
        return ordinary + (self.extraordinary.permittivity(f) - self.permittivity(f)) * along

    def sheet_impedance(self, f: complex) -> complex:
        return self.R + 2j * np.pi * f * self.L


@dataclass(frozen=True)
class Shape:
    """A "block", "ellipse" or "polygon" that runs through a layer; or across one period a "wire" or a "sinusoid".

    `far_center` and `far_size` are those of a bar at the layer's back face, if its walls lean.
    """

    kind: str
    material: Material
    center: tuple[float, ...] = (0, 0)
    size: tuple[float, ...] = ()
    rotation: float = 0
    vertices: tuple[Pair, ...] = ()
    far_center: tuple[float, ...] = ()
    far_size: tuple[float, ...] = ()


@dataclass(frozen=True)
class Layer:
    thickness: float
    material: Material = Material()
    shapes: tuple[Shape, ...] = ()

    def permittivities(self, f: complex) -> tuple[complex, complex]:
        """Round the shapes, and in them."""
        inside = self.shapes[0].material if self.shapes else self.material
        return self.material.permittivity(f), inside.permittivity(f)


@dataclass(frozen=True)
class Structure:
    """`symmetry` ("x", "y", "xy" or "c2") names the mirrors or the half turn that the incident wave shares with it."""

    solver: str
    layers: tuple[Layer, ...]
    frequencies: tuple[float, ...]
    front: Material = Material()
    back: Material = Material()
    period: float = 0
    lattice: tuple[Pair, ...] = ()
    theta: float = 0
    phi: float = 0
    polarizations: tuple[str, ...] = ("s", "p")
    symmetry: str = "none"
    effort: float = 1


CLASSES: dict[str, type] = {
    "structure": Structure, "layers": Layer, "shapes": Shape, "poles": Pole,
    "material": Material, "front": Material, "back": Material, "extraordinary": Material,
}


def from_json(value: Any, key: str = "structure") -> Any:
    if isinstance(value, list):
        return tuple(from_json(entry, key) for entry in value)
    if isinstance(value, dict):
        return CLASSES[key](**{name: from_json(entry, name) for name, entry in value.items()})
    return value
