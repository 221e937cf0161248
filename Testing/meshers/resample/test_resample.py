import json
import pickle
from pathlib import Path

import numpy as np
import pytest
from checks import assert_finished, circumspheres, label_surfaces, shells_and_euler_number, surface, volumes
from polyhedra import box, cylinder, hollowed, in_single_precision, joined, turned
from samples import placed_image
from surface_files import binary_stl, sphere, volume_of

import PI2MMesherLib as pi2m
from PI2MMesherLib._cli.main import main
from PI2MMesherLib._io.mesh_reader import read_mesh

BALL = sphere(count=3000)
LENS = np.pi * 7**2 * (9**2 + 2 * 9 * 16 - 3 * 4**2) / (12 * 9)  # common to balls of radii 10 and 6, 9 apart


def label_volumes(mesh):
    return {label: volumes(mesh)[mesh.labels == label].sum() for label in np.unique(mesh.labels).tolist()}


def topology(mesh):
    return [shells_and_euler_number(triangles) for triangles in label_surfaces(mesh)]


@pytest.mark.parametrize(
    ("name", "volume"),
    [("anterior_cruciate_ligament-31", 1753.9), ("lateral_meniscus-81", 1812.3), ("patella-98", 15838.9)],
)
def test_anatomy(shared, name, volume):
    mesh = pi2m.mesh_surface(shared / "data" / "surfaces" / f"{name}.stl", size=1.5, tolerance=0.1)
    assert_finished(mesh)
    assert volumes(mesh).sum() == pytest.approx(volume, rel=0.01) and mesh.names == {1: name}


def test_size_and_tolerance_hold_on_any_number_of_threads():
    one, three = (pi2m.mesh_surface(BALL, size=3, tolerance=0.05, threads=threads) for threads in (1, 3))
    assert_finished(one)
    assert circumspheres(one)[1].max() <= 3 + 1e-9 and not one.warnings
    assert np.abs(np.linalg.norm(one.points[surface(one.tets)].mean(axis=1), axis=1) - 10).max() < 0.05 + 0.02
    assert np.array_equal(one.points, three.points) and np.array_equal(one.tets, three.tets)


def test_the_smaller_of_overlapping_surfaces_wins():
    side, core = sphere(6, (9, 0, 0), 3000), sphere(2, (-4, 0, 0))
    mesh = pi2m.mesh_surface({7: core, 3: BALL, 5: side, 9: core}, size=2, label_sizes={7: 0.7})
    assert_finished(mesh)
    expected = {3: volume_of(BALL) - LENS - volume_of(core), 5: volume_of(side), 7: volume_of(core)}
    assert label_volumes(mesh) == pytest.approx(expected, rel=0.005)
    assert mesh.statistics["surface_volumes"] == pytest.approx(expected | {9: 0}, rel=0.002, abs=1e-9)
    assert shells_and_euler_number(surface(mesh.tets)) == (1, 2)
    assert circumspheres(mesh)[1][mesh.labels == 7].max() <= 0.7 + 1e-9
    covered, not_compared = mesh.warnings
    assert covered == "No element has label 9: others cover surface 9." and "neither kept nor compared" in not_compared


def test_a_surface_that_passes_through_itself_is_one_solid():
    side = sphere(6, (9, 0, 0), 3000)
    mesh = pi2m.mesh_surface(joined(BALL, side), size=2)
    assert_finished(mesh)
    assert topology(mesh) == [(1, 2)]
    assert volumes(mesh).sum() == pytest.approx(volume_of(BALL) + volume_of(side) - LENS, rel=0.005)


def test_abutting_parts_share_their_nodes():
    mesh = pi2m.mesh_surface(
        [in_single_precision(turned(part)) for part in (box(), box((10, 2, 2), (18, 8, 8)))], size=2
    )
    assert_finished(mesh)
    assert label_volumes(mesh) == pytest.approx({1: 1000, 2: 288}, rel=0.005)
    assert shells_and_euler_number(surface(mesh.tets)) == (1, 2)


@pytest.mark.parametrize(
    ("part", "expected"),
    [
        (turned(box(high=(30, 20, 0.6))), (1, 2)),
        (turned(cylinder(radius=0.3, height=60)), (1, 2)),
        (hollowed(sphere(10), sphere(9.4)), (2, 4)),
        (joined(hollowed(sphere(10), sphere(1, (3, 3, 3))), sphere(1, (60, 70, 80))), (3, 6)),
    ],
    ids=["plate", "wire", "thin shell", "small void and far piece"],
)
def test_parts_far_thinner_than_the_size_are_whole(part, expected):
    mesh = pi2m.mesh_surface(part, size=6)
    assert_finished(mesh)
    assert topology(mesh) == [expected] and volumes(mesh).sum() == pytest.approx(volume_of(part), rel=0.015)


def test_what_the_tolerance_would_lose_is_saved_or_reported():
    plate = pi2m.mesh_surface(box(high=(20, 10, 0.5)), size=6, tolerance=2, keep_topology=False)
    assert topology(plate) == [(1, 2)] and "tolerance was lowered to 0.23 mm" in plate.warnings[0]
    mesh = pi2m.mesh_surface(joined(BALL, sphere(6, (9, 0, 0)), sphere(0.01, (20, 0, 0))), size=4)
    assert "may lack 1 piece or void thinner than the tolerance, as at (" in mesh.warnings[0]


def test_second_order_intensity_and_fidelity():
    ramp = placed_image(np.tile(np.arange(-12.0, 13), (25, 25, 1)), (1, 1, 1), (-12, -12, -12), np.eye(3))
    mesh = pi2m.mesh_surface(BALL, size=5, order=2, intensity=ramp)
    assert np.allclose(mesh.intensity, mesh.points[mesh.tets[:, :4], 0].mean(axis=1), atol=1e-4)
    assert mesh.statistics["mid_edge_nodes_on_interfaces"] > 100
    quality = pickle.loads(pickle.dumps(mesh)).quality(fidelity=True)
    assert quality.labels[0].image_volume == pytest.approx(volume_of(BALL))
    assert quality.volume == pytest.approx(volume_of(BALL), rel=0.04) and quality.fidelity.dice_min > 0.97
    assert 0 < quality.fidelity.hausdorff < mesh.statistics["tolerance"] and "Surface to mesh" in str(quality)


def test_counts_and_regions():
    assert len(pi2m.mesh_surface(BALL, target_tets=5000).tets) == pytest.approx(5000, rel=0.1)
    mesh = pi2m.mesh_surface([BALL, box()], labels=[1], size=4, regions=[pi2m.Ball((0, 0, 0), 2, 0.6)])
    centres, radii = circumspheres(mesh)
    assert radii[np.linalg.norm(centres, axis=1) < 2].max() <= 0.6 + 1e-9 and set(mesh.labels) == {1}


@pytest.mark.parametrize(
    ("keywords", "cause"),
    [
        ({"size": 0.01}, r"more than .*; size [\d.]+ mm fits"),
        ({"size": 4, "regions": [pi2m.Ball((0, 0, 0), 3, 0.01)]}, "would give about"),
        ({"smoothing": 0.5}, "smoothing is for images"),
        ({"surface": "keep", "tolerance": 0.1}, "tolerance has no effect with surface=keep; .* surface=resample"),
        ({"surface": "exact"}, "must be resample, conform or keep"),
        ({"label_sizes": {2: 1}}, "names label 2"),
        ({"intensity": np.zeros((4, 4, 4))}, "no spacing or origin"),
    ],
)
def test_refusals(keywords, cause):
    with pytest.raises(pi2m.InputError, match=cause):
        pi2m.mesh_surface(BALL, **keywords)


def test_cancelling():
    with pytest.raises(pi2m.Cancelled):
        pi2m.mesh_surface(BALL, progress=lambda phase, _: phase != "Preparing the surface")


def test_the_command(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Path("bone.stl").write_bytes(binary_stl(BALL))
    Path("a&b.stl").write_bytes(binary_stl(sphere(4, (8, 0, 0))))
    assert main("mesh bone.stl a&b.stl -o both.vtu --size 3 --report r.json --report r.html".split()) == 0
    assert read_mesh("both.vtu").names == {1: "bone", 2: "a&b"} and "Mesh to surface" in capsys.readouterr().out
    assert json.loads(Path("r.json").read_text("utf-8"))["input"]["surfaces"] == ["bone.stl", "a&b.stl"]
    assert "<title>Mesh report: bone.stl, a&amp;b.stl" in Path("r.html").read_text("utf-8")
    assert main("mesh *.stl -o each --size 3 -q".split()) == 0
    assert sorted(path.name for path in Path("each").iterdir()) == ["a&b.vtu", "bone.vtu"]
    for line, cause in {
        "mesh bone.stl a&b.stl -o bone.stl": "one of the inputs",
        "mesh bone.stl -o a.vtu --spacing 2": "--spacing is for images",
        "mesh bone.stl a&b.stl -o a.vtu --surface conform": "--surface resample",
        "demo --surface keep": "surface is for surfaces",
    }.items():
        assert main(line.split()) == 1 and cause in capsys.readouterr().err
    with pytest.raises(pi2m.InputError, match="mesh_surface takes those"):
        pi2m.mesh_image("bone.stl")
