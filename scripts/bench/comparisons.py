"""The sections that set automatic meshes, real metals and metasurfaces against their alternatives."""

from measure import medians, ours, ratio, row, run_once, table

# Cells to a period. The search for a uniform grid ends once it is this many times slower than the automatic mesh.
UNIFORM_CELLS, HOPELESS = (16, 20, 25, 32, 40, 50, 64, 80, 100, 128, 160), 10


def at_most(value: float, goal: float) -> str:
    return f"{value:.2f}× (at most {goal:g}×{'' if value <= goal else ', MISSED'})"


def meshes(repeats: int, part: str = "") -> None:
    table("Automatic meshes against uniform grids", "Structure", "Automatic: s, error", "Uniform: cells, s, error",
          "Ratio (goal)")
    for name in filter(lambda name: part in name, ("square_loop", "jerusalem_cross")):
        automatic, = medians(repeats, ours("meshes.lua", name))
        wanted = max(automatic["error"], automatic["resolution"])
        for cells in UNIFORM_CELLS:
            uniform = run_once(ours("meshes.lua", name, str(cells)))
            if uniform["error"] <= wanted or uniform["work"] > HOPELESS * automatic["work"]:
                break
        row(f"`{name}`", f"{automatic['work']:.3g}, {automatic['error']:.2g}",
            f"{cells}, {uniform['work']:.3g}, {uniform['error']:.2g}",
            ("" if uniform["error"] <= wanted else "Over ") + ratio(uniform["work"] / automatic["work"], 5))

    table("Graded against uniform stepping, Mcell/s", "Grid", "Uniform", "Graded", "Ratio (goal)")
    for grid, walls in (("32x120", "pml"), ("32x32x120", "pml"), ("200x200x200", "bloch")):
        if part in f"stepping {grid}":
            even, graded = medians(repeats, *[ours("stepping.lua", grid, walls, "dielectric", "single", extra)
                                              for extra in ("none", "graded")])
            row(grid.replace("x", "×"), f"{even['rate']:.0f}", f"{graded['rate']:.0f}",
                ratio(graded["rate"] / even["rate"], 0.8))


def metals(repeats: int, part: str = "") -> None:
    table("Real metals on a fixed grid", "Work", "Plain: s", "Real: s", "Ratio (goal)")
    for name, label, goal in [
        ("copper", "A patch on a board: copper against `pec`", 1.3),
        ("wires", "Silver wires: fitted against the staircase", 1.5),
        ("discs", "Gold discs: fitted against the staircase", 1.5),
    ]:
        if part in name:
            plain, real = medians(repeats, *[ours("metals.lua", name, model) for model in ("plain", "real")])
            row(label, f"{plain['work']:.3g}", f"{real['work']:.3g}", at_most(real["work"] / plain["work"], goal))


def rcwa(repeats: int, part: str = "") -> None:
    table("Metasurfaces against RCWA", "Work", "RCWA: orders, s, error", "Floquet: s, error, MB",
          "How much sooner (goal)")
    for name, label, goal in [
        ("fan_slab", "`fan_slab`, 200 wavelengths", 10),
        ("tikhodeev_normal", "`tikhodeev`, 200 wavelengths", 10),
        ("post_normal", "A silicon post, 200 wavelengths", 10),
        ("tikhodeev_oblique", "`tikhodeev` at 20°, 200 wavelengths", 3),
        ("post_oblique", "A silicon post at 15°, 200 wavelengths", 3),
        ("silicon_posts", "`silicon_posts`, one wavelength", 0.2),
        ("deflector", "`deflector`, one wavelength", 0.2),
        ("blazed_grating", "`blazed_grating`, one wavelength", 0.2),
        ("li_checkerboard", "`li_checkerboard`, one wavelength", 0.2),
        ("library", "30 posts at 50 wavelengths", 5),
    ]:
        if part in name:
            # This fills the oracles' cache, whose memory would otherwise count as Floquet's.
            run_once(ours("metasurfaces.lua", name, "prepare"))
            own, = medians(repeats, ours("metasurfaces.lua", name))
            other, = medians(repeats, ours("metasurfaces.lua", name, str(own["error"])))
            row(label, f"{other['orders']:.0f}, {other['work']:.3g}, {other['error']:.2g}",
                f"{own['work']:.3g}, {own['error']:.2g}, {own['memory']:.0f}", ratio(other["work"] / own["work"], goal))
