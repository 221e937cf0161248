import dataclasses
import json
import pickle

import meshio
import numpy as np
import polyhedra
import pytest
from checks import assert_finished, circumspheres, share_a_node, topology_by_label, volumes
from samples import placed_image, written
from scipy.spatial.transform import Rotation
from shapes import axes, ball, quartered_ball, radii
from surface_files import binary_stl, text_stl, volume_of

import PI2MMesherLib as pi2m
from PI2MMesherLib._cli.main import main

BALL, MIDDLE = ball(13), np.full(3, 15.5)
BLOCK = polyhedra.box((0, 0, 0), (18, 10, 6))


def placed(part, middle=MIDDLE, seed=1):
    points = part[0] - (part[0].min(axis=0) + part[0].max(axis=0)) / 2
    return (points if seed is None else Rotation.random(random_state=seed).apply(points)) + middle, part[1]


def meshed(voxels=BALL, **keywords):
    return pi2m.mesh_image(voxels, **{"spacing": 1, "size": 3} | keywords)


def volume(mesh, label):
    return volumes(mesh)[mesh.labels == label].sum()


@pytest.fixture(scope="module")
def with_block():
    return meshed(implants={"block": placed(BLOCK)})


def test_a_slanting_block_displaces_the_tissue_and_keeps_its_shape(with_block):
    assert_finished(with_block)
    assert with_block.names == {2: "block"} and with_block.warnings == []
    assert np.linalg.norm(with_block.points[:, None] - placed(BLOCK)[0], axis=2).min(axis=0).max() < 1e-9
    assert volume(with_block, 2) == pytest.approx(1080, rel=1e-4)
    assert volume(with_block, 1) == pytest.approx(BALL.sum() - 1080, rel=3e-3)
    assert topology_by_label(with_block) == {1: (1, 0, 1), 2: (1, 0, 0)}


def test_the_mesh_is_the_same_on_any_threads(with_block):
    again = meshed(implants=placed(BLOCK), threads=3)
    assert np.array_equal(again.points, with_block.points) and np.array_equal(again.tets, with_block.tets)


def test_a_pickled_mesh_is_checked_against_the_image_and_the_implant(with_block):
    mesh = pickle.loads(pickle.dumps(with_block))
    quality = mesh.quality(fidelity=True)
    assert quality.topology.is_same and quality.fidelity.dice_min > 0.95
    assert quality.labels[1].image_volume == pytest.approx(1080)

    mesh.labels[:] = 1
    assert ("lost piece", [2]) in [(each.kind, each.labels) for each in mesh.quality().topology.differences]


def test_a_fault_far_from_the_implant_is_still_reported():
    x, y, z = axes(40)
    ring = (np.hypot(np.hypot(x, y) - 12, z) < 6).astype(np.uint8)
    mesh = meshed(ring, implants=placed(polyhedra.box((0, 0, 0), (3, 3, 3)), (31.5, 19.5, 19.5)))
    assert mesh.quality().topology.is_same
    centres = mesh.points[mesh.tets].mean(axis=1)
    is_kept = (centres[:, 0] > 19) | (np.abs(centres[:, 1] - 19.5) > 4)
    cut = dataclasses.replace(mesh, tets=mesh.tets[is_kept], labels=mesh.labels[is_kept])
    assert ("lost tunnel", [1]) in [(each.kind, each.labels) for each in cut.quality().topology.differences]


def test_a_plate_thinner_than_a_voxel_keeps_its_volume_and_its_hole():
    washer = placed(polyhedra.tube(16, 2, 6, 0.4))
    mesh = meshed(implants=washer)
    assert_finished(mesh)
    assert volume(mesh, 2) == pytest.approx(volume_of(washer), rel=5e-3)
    assert topology_by_label(mesh) == {1: (1, 1, 1), 2: (1, 1, 0)} and mesh.warnings == []


def test_an_implant_sticks_out_of_a_mirrored_image_and_takes_its_own_size():
    direction = Rotation.random(random_state=2).as_matrix() * (1, -1, 1)
    image = placed_image(quartered_ball(), (1, 1, 1), (5, -7, 9), direction)
    rod = placed(polyhedra.cylinder(16, 2, 44), direction @ (12, 13, 14) + (5, -7, 9))
    mesh = pi2m.mesh_image(image, size=3, implants=[rod], label_sizes={"implant": 1})
    assert_finished(mesh)
    assert volume(mesh, 5) == pytest.approx(volume_of(rod), rel=5e-3)
    assert circumspheres(mesh)[1][mesh.labels == 5].max() <= 1 < circumspheres(mesh)[1].max() / 2
    assert mesh.quality().topology.is_same and mesh.warnings == []


def test_a_cap_stays_flat_and_named_where_an_implant_leaves_the_image(tmp_path):
    mesh = meshed(BALL[:18], implants=placed(polyhedra.cylinder(16, 3, 16), (15, 15, 17), None), order=2)
    assert mesh.points[mesh.tets[mesh.labels == 1], 2].max() == pytest.approx(17.5) and mesh.warnings == []
    mesh.save(tmp_path / "job.inp", case=pi2m.Case({"others": {"modulus": 1}}, fixed=[{"on": "cap_superior"}]))
    quality = mesh.quality(fidelity=True)
    assert quality.topology.is_same and quality.labels[0].volume == pytest.approx(BALL[:18].sum() - 234, rel=0.01)


def test_a_screw_keeps_its_thread_in_voxels_wider_than_its_pitch():
    screw = polyhedra.screw(length=12, head=(3.5, 2), sides=12)
    mesh = meshed(ball(4), spacing=3, implants=placed(screw, (19.5, 19.5, 19.5), None), size=4)
    assert_finished(mesh)
    assert volume(mesh, 2) == pytest.approx(volume_of(screw), rel=0.02)
    x, y, z = (mesh.points - (19.5, 19.5, 12.5)).T
    is_on_crest = (
        (np.abs(np.hypot(x, y) - 2.95) < 0.06) & (z < 11) & np.isin(range(len(z)), mesh.tets[mesh.labels == 2])
    )
    phases = (z / 2.75 - np.arctan2(y, x) / (2 * np.pi))[is_on_crest] % 1
    assert len(phases) > 30 and 0.2 < phases.min() and phases.max() < 0.38


def test_an_implants_patches_are_named_surfaces_and_a_contact_parts_it_from_the_tissue(tmp_path):
    points, triangles = placed(polyhedra.box((0, 0, 0), (4, 4, 12)), (15, 15, 27), None)
    is_top = (points[triangles, 2] > 30).all(axis=1)
    solids = {"top": triangles[is_top], "shaft": triangles[~is_top]}
    (tmp_path / "peg.stl").write_text("".join(text_stl((points, own), name) for name, own in solids.items()))
    mesh = meshed(implants=tmp_path / "peg.stl")
    materials, held = {"others": {"modulus": 1}}, [{"on": "top"}]
    mesh.save(tmp_path / "a.inp", case=pi2m.Case(materials, fixed=held, contacts=[{"between": ["peg", 1]}]))
    parted = meshio.read(tmp_path / "a.inp")
    assert len(parted.points) == len(mesh.points) + len(np.intersect1d(*(mesh.tets[mesh.labels == n] for n in (1, 2))))
    assert parted.points[parted.point_sets["top_held"], 2] == pytest.approx(33)


def test_a_cutter_drills_a_hole_that_an_implant_may_sit_in():
    drill, pin = placed(polyhedra.cylinder(16, 3, 60)), placed(polyhedra.cylinder(16, 1.5, 10))
    mesh = meshed(cutters=drill, implants=pin)
    assert_finished(mesh)
    assert topology_by_label(mesh) == {1: (1, 1, 0), 2: (1, 0, 0)} and not share_a_node(mesh, 1, 2)
    assert volume(mesh, 1) == pytest.approx(BALL.sum() - volume_of(drill) * 25.6 / 60, rel=5e-3)


def test_what_a_cutter_takes_whole_is_named():
    mesh = meshed(quartered_ball(), cutters=polyhedra.box((-9, -9, 14.7), (40, 40, 40)))
    assert set(mesh.labels) == {1, 2, 3} and mesh.points[:, 2].max() == pytest.approx(14.7)
    assert mesh.warnings == ["The implants and cutters leave nothing of label 4."]


def test_a_surface_in_ras_is_warned_of():
    mesh = meshed(implants=placed(BLOCK, MIDDLE * (-1, -1, 1)), cutters=placed(BLOCK, (15, 15, 60)), improve=False)
    cutter, implant = (warning for warning in mesh.warnings if "misses the object" in warning)
    assert implant.startswith('The implant "implant" at (-15.5, -15.5, 15.5)') and "RAS" in implant
    assert cutter.startswith("The cutter") and "RAS" not in cutter


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"implants": "absent.stl"}, "implants: .*absent.stl"),
        ({"cutters": 3}, "cutters: .*must be a path"),
        ({"implants": {1: BLOCK}}, "above the image's own"),
        ({"implants": BLOCK, "labels": [7]}, "labels names label 7"),
        ({"implants": BLOCK, "label_sizes": {"implnat": 1}}, "did you mean 'implant'"),
        ({"implants": placed(BLOCK, (1e5, 1e5, 1e5))}, "check their place"),
        ({"cutters": polyhedra.box((-9, -9, -9), (50, 50, 50))}, "leave nothing to mesh"),
        ({"surround": 1e5}, "memory for a surround"),
    ],
)
def test_bad_additions_are_refused(keywords, message):
    with pytest.raises(pi2m.InputError, match=message):
        meshed(**keywords)


def test_the_command_numbers_and_names_all_that_it_adds(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    written(placed_image(7 * BALL * (radii(32) > 4), (1, 1, 1), (0, 0, 0), np.eye(3)), tmp_path / "bone.nrrd")
    for name, middle in {"pin": (24, 15, 15), "peg": (7, 15, 15), "drill": (15, 27, 15)}.items():
        (tmp_path / f"{name}.stl").write_bytes(binary_stl(placed(polyhedra.box((0, 0, 0), (4, 4, 4)), middle)))
    flags = "--implant pin.stl --implant peg.stl --cutter drill.stl --cavities --surround 5 --size 4 --across pin=2"
    assert main(f"mesh bone.nrrd -o a.vtu --report a.json -q {flags}".split()) == 0
    assert pi2m.load_mesh("a.vtu").names.items() >= {8: "pin", 9: "peg", 10: "surround", 11: "cavity_1"}.items()
    report = json.loads((tmp_path / "a.json").read_text())
    assert report["parameters"]["implants"] == ["pin.stl", "peg.stl"] and report["warnings"] == []
    assert report["quality"]["labels"][1]["across"] >= 2
    assert main(f"mesh bone.nrrd -o pin.stl -q {flags}".split()) == 1
