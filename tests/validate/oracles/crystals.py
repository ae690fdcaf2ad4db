"""Anisotropic plane layers between isotropic half spaces, by Berreman's 4 × 4 transfer matrix."""
import numpy as np
from scipy.linalg import block_diag, expm

from .films import half_space
from .structure import Array, Structure
from .waves import Answer, incident_sine, wavenumber

TANGENTIAL, NORMAL = [0, 1, 3, 4], [2, 5]
# H = ẑ × (y E) in a wave that travels towards +z.
TURN = np.array([[0, -1], [1, 0]])


def cross_matrix(vector: list[float]) -> Array:
    return np.cross(np.eye(3), vector)


def berreman(eps: Array, sine: float) -> Array:
    """Δ in dψ/dz = −j k₀ Δ ψ, for ψ = (Ex, Ey, η₀Hx, η₀Hy): k × E = H and k × H = −εE without Ez and Hz."""
    along, across = cross_matrix([sine, 0, 0]), cross_matrix([0, 0, 1])
    system = np.block([[along, -np.eye(3)], [eps, along]])
    normal_fields = np.linalg.solve(system[np.ix_(NORMAL, NORMAL)], system[np.ix_(NORMAL, TANGENTIAL)])
    reduced: Array = system[np.ix_(TANGENTIAL, TANGENTIAL)] - system[np.ix_(TANGENTIAL, NORMAL)] @ normal_fields
    return -np.linalg.solve(block_diag(across, across)[np.ix_(TANGENTIAL, TANGENTIAL)], reduced)


def solve(structure: Structure, f: float, polarization: str, _resolution: float) -> Answer:
    sine, cos, sin = incident_sine(structure, f), np.cos(structure.phi), np.sin(structure.phi)
    into_plane = np.array([[cos, sin, 0], [-sin, cos, 0], [0, 0, 1]])
    front, back = (np.array([half_space(medium, f, sine, own) for own in "ps"])
                   for medium in (structure.front, structure.back))
    load, through = TURN * back, np.eye(2)
    for layer in reversed(structure.layers):
        eps = into_plane @ layer.material.tensor(f) @ into_plane.T
        exponent = 1j * wavenumber(f) * layer.thickness * berreman(eps, sine)
        # No wave grows more than e⁴-fold in a step, so that the weaker one is not lost in rounding.
        steps = 1 + int(abs(np.linalg.eigvals(exponent).real).max() / 4)
        step = expm(exponent / steps)
        for _ in range(steps):
            fields = step @ np.vstack([np.eye(2), load])
            forward = np.linalg.inv(fields[:2])
            load, through = fields[2:] @ forward, through @ forward
    own = "ps".index(polarization)
    incident = np.eye(2)[own]
    total = np.linalg.solve(TURN * front + load, 2 * (TURN * front) @ incident)
    r, t = total - incident, through @ total
    R, T = (float(abs(field) ** 2 @ medium.real / front[own].real) for field, medium in ((r, front), (t, back)))
    return Answer({(0, 0): (R, T)}, complex(r[own]), complex(t[own]))
