"""Reads a structure as JSON and writes the answers, each with the error that half the resolution reveals."""
import json
import sys
from typing import Any

from . import bars, crystals, films, rcwa, screens, sinusoid, stretched, wires
from .structure import Structure, from_json

SOLVERS = {
    "films": films.solve, "crystals": crystals.solve, "bars": bars.solve, "wires": wires.solve,
    "sinusoid": sinusoid.solve, "screens": screens.solve, "rcwa": rcwa.solve, "stretched": stretched.solve,
}


def point(structure: Structure, f: float, polarization: str) -> dict[str, Any]:
    fine, coarse = (SOLVERS[structure.solver](structure, f, polarization, structure.effort * part) for part in (1, 0.5))
    R, T = fine.totals()
    return {
        "frequency": f, "polarization": polarization, "R": R, "T": T, "r": [fine.r.real, fine.r.imag],
        "t": [fine.t.real, fine.t.imag], "error": fine.distance(coarse),
        "orders": [{"m": m, "n": n, "R": R, "T": T} for (m, n), (R, T) in sorted(fine.orders.items())],
    }


def main() -> None:
    structure = from_json(json.load(sys.stdin))
    points = [point(structure, f, own) for f in structure.frequencies for own in structure.polarizations]
    json.dump(points, sys.stdout, allow_nan=False)


main()
