"""Layouts that gdspy and ezdxf write and read, with the points that they find inside and outside.

Usage: layout_peers.py write FOLDER | read FILE...
Beside each file, FILE.LAYER.txt gets rows of x and y in micrometres, and 1 for inside or 0.
"""
import os
import sys
from typing import Any

import ezdxf.filemanagement
import ezdxf.math
import ezdxf.path
import gdspy  # type: ignore
import numpy as np


def winds_oddly(ring: Any, points: Any) -> Any:
    a = np.asarray(ring)
    b, x, y = np.roll(a, -1, axis=0), points[:, :1], points[:, 1:]
    with np.errstate(all="ignore"):
        crossing = a[:, 0] + (y - a[:, 1]) * (b[:, 0] - a[:, 0]) / (b[:, 1] - a[:, 1])
    return (((a[:, 1] > y) != (b[:, 1] > y)) & (x < crossing)).sum(axis=1) % 2 == 1


def sample(name: str, rings: list[Any], is_nested: bool) -> None:
    """Half of the points lie close to a side; none lies so close that rounding decides."""
    random, corners = np.random.default_rng(1), np.vstack(rings)
    near = corners[random.integers(len(corners), size=300)] + random.normal(scale=0.05, size=(300, 2))
    points = np.vstack([near, random.uniform(corners.min(axis=0), corners.max(axis=0), size=(300, 2))])
    votes = []
    for step in [(0, 0), (1, 1), (1, -1), (-1, 1), (-1, -1)]:
        count = sum(winds_oddly(ring, points + 0.004 * np.array(step)).astype(int) for ring in rings)
        votes.append(count % 2 == 1 if is_nested else count > 0)
    is_clear = np.all(votes, axis=0) == np.any(votes, axis=0)
    np.savetxt(name + ".txt", np.column_stack([points, votes[0]])[is_clear])


def read_gdsii(file: str) -> None:
    library = gdspy.GdsLibrary(unit=1e-6, infile=file, units="convert")
    for track in library.top_level()[0].paths:
        track.tolerance = 1e-4
    for (layer, datatype), rings in library.top_level()[0].get_polygons(by_spec=True).items():
        sample(f"{file}.{layer}-{datatype}", rings, False)


def flatten(entities: Any, inherited: str, matrix: Any, layers: dict[str, list[Any]]) -> None:
    for entity in entities:
        layer = inherited if entity.dxf.layer == "0" else entity.dxf.layer
        if entity.dxftype() == "INSERT":
            for insert in entity.multi_insert() if entity.mcount > 1 else [entity]:
                flatten(insert.block(), layer, insert.matrix44() @ matrix, layers)
        elif entity.dxftype() != "TEXT":
            is_hatch = entity.dxftype() == "HATCH"
            for path in ezdxf.path.from_hatch(entity) if is_hatch else [ezdxf.path.make_path(entity)]:
                layers.setdefault(layer, []).append([(p.x, p.y) for p in path.transform(matrix).flattening(2e-4)])


def read_dxf(file: str) -> None:
    drawing = ezdxf.filemanagement.readfile(file)
    assert not drawing.audit().has_errors
    layers: dict[str, list[Any]] = {}
    flatten(drawing.modelspace(), "0", ezdxf.math.Matrix44(), layers)
    scale = {4: 1e3, 13: 1}[drawing.header["$INSUNITS"]]
    for layer, rings in layers.items():
        sample(f"{file}.{layer}", [scale * np.array(ring) for ring in rings], True)


def write_gdsii(file: str) -> None:
    leaf, branch, top = gdspy.Cell("leaf"), gdspy.Cell("branch"), gdspy.Cell("top")
    leaf.add(gdspy.Polygon([(0, 0), (1, 0), (1, 0.3), (0.3, 0.3), (0.3, 0.7), (0, 0.6)], layer=1))
    branch.add(gdspy.CellReference(leaf, (1, 0.5), rotation=30, magnification=1.5, x_reflection=True))
    branch.add(gdspy.CellArray(leaf, 3, 2, (1.2, 0.9), (-4, 0), rotation=90))
    top.add(gdspy.CellReference(branch, (0.3, 2), rotation=-70, x_reflection=True))
    top.add(gdspy.CellArray(leaf, 2, 3, (2.5, 2), (6, 1), rotation=20, magnification=2, x_reflection=True))
    for i, ends in enumerate(["flush", "round", "extended", (0.1, 0.5)]):
        top.add(gdspy.FlexPath([(0, 3 * i), (2, 3 * i), (2, 3 * i + 1), (3, 3 * i + 2)], 0.4, ends=ends,
                               gdsii_path=True, layer=2, tolerance=1e-4))
    top.add(gdspy.Round((1, 2), 0.176, number_of_points=64, layer=3))
    top.add(gdspy.Rectangle((2, 2), (2.301, 2.1), layer=3))
    top.add(gdspy.Round((0, 0), (0.4, 0.2), number_of_points=128, layer=3).rotate(0.5).translate(4, 2))
    top.add(gdspy.Rectangle((5, 2), (5.6, 2.4), layer=3).fillet(0.1, points_per_2pi=128))
    top.add(gdspy.Round((7, 2), 0.3, number_of_points=12, layer=3))
    top.add(gdspy.Rectangle((0, 0), (1, 1), layer=3, datatype=7))
    holes = [gdspy.Round((1, 1), 0.5, number_of_points=64), gdspy.Rectangle((2, 0.5), (2.5, 1.5))]
    top.add(gdspy.boolean(gdspy.Rectangle((0, 0), (3, 2)), holes, "not", layer=4))
    top.add(gdspy.Round((0, 0), 2, number_of_points=600, max_points=199, layer=5))
    top.add(gdspy.Label("note", (0, 0), layer=4))
    gdspy.GdsLibrary(unit=1e-6, precision=1e-9).add([leaf, branch, top]).write_gds(file)


def write_dxf(file: str, version: str) -> None:
    drawing = ezdxf.filemanagement.new(version, units=13)
    model, leaf, branch = drawing.modelspace(), drawing.blocks.new("Leaf", (0.2, 0.1)), drawing.blocks.new("Branch")
    below: dict[str, Any] = {"extrusion": (0, 0, -1)}
    leaf.add_lwpolyline([(0, 0, 0), (1, 0, 0.4), (1, 0.6, 0), (0.3, 0.5, -0.3)], format="xyb", close=True)
    leaf.add_circle((0.7, 0.25), 0.12)
    branch.add_blockref("Leaf", (1, 0), {"rotation": 25, "xscale": -1.5, "yscale": 1.5})
    model.add_blockref("Branch", (0, 3), {"layer": "blocks", "rotation": 40})
    model.add_blockref("Leaf", (3, 0), {"layer": "blocks", "rotation": 10, "xscale": 2}).grid((2, 3), (1.5, 3))
    model.add_blockref("Leaf", (4, -2), {"layer": "blocks", "rotation": 30, **below})
    on: dict[str, Any] = {"layer": "forms"}
    model.add_circle((1, 2), 0.176, {**on, **below})
    model.add_ellipse((4, 2), (0.3, 0.1), 0.5, dxfattribs=on)
    model.add_polyline2d([(2, 2), (2.301, 2), (2.301, 2.1), (2, 2.1)], close=True, dxfattribs=on)
    model.add_lwpolyline([(6, 2, 0), (7, 2, 1), (7, 2.4, 0), (6, 2.4, 1)], format="xyb", close=True, dxfattribs=on)
    model.add_text("note", dxfattribs=on)
    for radius in (2, 1.5, 1, 0.5):
        model.add_circle((0, 0), radius, {"layer": "rings"})
    model.add_rational_spline([(0, 0), (2, -1), (3, 2), (1, 3), (-1, 1), (0, 0)], [1, 2, 1, 0.5, 1, 1],
                              dxfattribs={"layer": "spline"})
    hatch = model.add_hatch(dxfattribs={"layer": "hatch"})
    edges = hatch.paths.add_edge_path()
    edges.add_line((0, 0), (4, 0))
    edges.add_arc((4, 1), 1, -90, 90)
    edges.add_line((4, 2), (3, 2))
    edges.add_arc((2.5, 2), 0.5, 180, 360, ccw=False)
    edges.add_line((2, 2), (0, 2))
    edges.add_ellipse((0, 1), (0, 1), 0.5, 0, 180)
    hatch.paths.add_polyline_path([(1, 0.5, 1), (1, 1.3, 1)])
    edges = hatch.paths.add_edge_path()
    edges.add_ellipse((4, 1), (0.6, 0), 0.5, 45, 270)
    edges.add_line((4, 0.7), (4 + 0.6 / 5 ** 0.5, 1 + 0.6 / 5 ** 0.5))
    drawing.saveas(file)


if sys.argv[1] == "write":
    os.chdir(sys.argv[2])
    write_gdsii("peer.gds")
    write_dxf("peer.dxf", "R2010")
for path in ["peer.gds", "peer.dxf"] if sys.argv[1] == "write" else sys.argv[2:]:
    (read_dxf if path.endswith(".dxf") else read_gdsii)(path)
