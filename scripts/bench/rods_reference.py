"""The path of the square rods' band diagram, and the error of a solver's modes against the reference."""
import csv
import pathlib

FMAX = 0.9
CORNERS: list[tuple[float, float]] = [(0, 0), (0.5, 0), (0.5, 0.5), (0, 0)]
PATH = [CORNERS[0]] + [
    (a[0] + (b[0] - a[0]) * n / 19, a[1] + (b[1] - a[1]) * n / 19)
    for a, b in zip(CORNERS, CORNERS[1:])
    for n in range(1, 20)
]


def report(modes: list[list[float]]) -> None:
    """Prints the worst distance from a reference mode to the nearest one found, so multiplicity is not asked for."""
    found = dict(zip(PATH, modes))
    worst = 0.0
    with open(pathlib.Path(__file__).parent / "../../tests/reference/square_rods.csv") as file:
        for row in csv.DictReader(file):
            k, frequency = (float(row["kx"]), float(row["ky"])), float(row["frequency"])
            if row["polarization"] == "Ez" and k in found and 0 < frequency < FMAX:
                worst = max(worst, min((abs(f / frequency - 1) for f in found[k]), default=1))
    print("modes", sum(0 < f < FMAX for at_k in modes for f in at_k))
    print(f"error {worst:.3g}")
