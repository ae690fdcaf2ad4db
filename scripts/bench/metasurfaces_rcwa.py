"""The RCWA baseline for metasurfaces.lua, which sends it the cases and the error to reach. Only solving is timed."""
import json
import sys
import time
from typing import Any

from tests.validate.oracles.rcwa import Solver
from tests.validate.oracles.structure import from_json
from tests.validate.oracles.waves import Answer

# The orders grow by a fifth from one trial to the next.
ORDERS, SLICES = [round(9 * 1.2**step) for step in range(30)], (8, 12, 20, 32, 48)


def error_of(answer: Answer, exact: dict[str, Any]) -> float:
    R, T = answer.totals()
    gaps = [abs(own - exact[key]) for key, own in (("R", R), ("T", T)) if key in exact]
    gaps += [abs(own - complex(*exact[key])) for key, own in (("r", answer.r), ("t", answer.t)) if key in exact]
    for order in exact.get("orders", []):
        powers = answer.orders.get((order["m"], order["n"]), (0, 0))
        gaps += [abs(own - order[key]) for key, own in zip("RT", powers) if key in order]
    return max(gaps)


def main() -> None:
    task = json.load(sys.stdin)
    cases = [(from_json(case["structure"]), case["points"] or []) for case in task["cases"]]
    # No solver can be shown to be better than the exact values are.
    wanted = max(task["error"], min(point["error"] for _, points in cases for point in points))
    is_leaning = any(shape.far_size for layer in cases[0][0].layers for shape in layer.shapes)
    for orders, slices in ((orders, slices) for orders in ORDERS for slices in (SLICES if is_leaning else [1])):
        errors = []
        for structure, points in cases:
            solver = Solver(structure, "p", orders, slices) if points else None
            errors += [error_of(solver.solve(point["frequency"]), point) for point in points if solver]
        error = sorted(errors)[-1 - int(task["on_lines"] * len(errors))]
        if error <= wanted:
            break
    solvers = [Solver(structure, "p", orders, slices) for structure, _ in cases]
    start = time.process_time()
    for solver in solvers:
        for f in solver.structure.frequencies:
            solver.solve(f)
    print(f"work {time.process_time() - start}\nerror {error}\norders {len(solvers[0].harmonics.orders)}")


main()
