"""Bright modes at Γ, as the poles of RCWA's transmission. The search for each starts from the old file's value."""
import csv
import sys

import numpy as np
from scipy.constants import c, micro
from scipy.optimize import newton

from ..oracles.rcwa import Solver
from ..oracles.structure import Layer, Material, Shape, Structure

ORDERS = 900


def structure(name: str) -> Structure:
    if name == "fan_slab":
        slab = Layer(0.5 * micro, Material(eps=12), (Shape("ellipse", Material(), size=(0.4 * micro, 0.4 * micro)),))
        return Structure("rcwa", (slab,), (), lattice=((micro, 0), (0, micro)), symmetry="xy")
    angle = np.radians(float(name.removeprefix("ellipses_").removesuffix("deg")))
    size = (0.96 * micro, 1.96 * micro)
    pair = tuple(Shape("ellipse", Material(n=3.21), (side * 0.98 * micro, 0), size, -side * angle) for side in (-1, 1))
    return Structure("rcwa", (Layer(0.7 * micro, shapes=pair),), (), back=Material(n=1.31),
                     lattice=((3.92 * micro, 0), (0, 2.26 * micro)), symmetry="x")


def main() -> None:
    with open(sys.argv[1]) as file:
        header, *rows = csv.reader(file)
    print(",".join(header))
    for name, frequency, quality in rows:
        solver, guess = Solver(structure(name), "p", ORDERS), float(frequency) * (1 + 0.5j / float(quality))
        pole = newton(lambda f: 1 / solver.solve(f * c / micro).t, guess, x1=guess + 0.1 * guess.imag, tol=1e-8)
        print(f"{name},{pole.real:.6f},{pole.real / (2 * pole.imag):.1f}")


main()
