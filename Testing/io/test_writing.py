"""Each format is read back by a reader that is not ours."""

import errno
import json
import os
import re
from xml.etree import ElementTree

import h5py
import meshio
import numpy as np
import pytest
from samples import stacked_blocks, volumes
from vtkmodules.util.numpy_support import vtk_to_numpy
from vtkmodules.vtkIOXML import vtkXMLPolyDataReader

import PI2MMesherLib as pi2m
from PI2MMesherLib._io.formats import MESH_FORMATS
from PI2MMesherLib._io.mesh_reader import read_mesh

# For each surface of `stacked_blocks`: its area, and the sum of its triangles' areas along z.
SURFACES = {
    "bone_outer": (40, 0),
    "bone_cap_inferior": (6, -6),
    "bone_to_disc": (6, 6),
    "disc_outer": (80, 0),
    "disc_cap_superior": (6, 6),
}
WHOLE_CAPS = {"cap_inferior": (6, -6), "cap_superior": (6, 6)}
AWKWARD_NAMES = [
    ('say "hi" <b>&amp;', "it's --> ]]> \\"),
    ("*STEP\n*NODE", "=1+1, 2\r\n$EndComments\x00\x1b"),
    ("大腿骨", "Бедро"),
    ("Same", "same"),
    ("x" * 300, "x" * 300 + "é"),
    ("all_nodes", "100% %d Tetrahedra End"),
    ("12", " "),
]


def area_and_flux(points, triangles):
    corners = points[np.asarray(triangles)[:, :3]]
    normals = np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]) / 2
    return round(np.linalg.norm(normals, axis=1).sum(), 6), round(normals[:, 2].sum(), 6)


def assert_mid_nodes(points, cells, edges):
    assert np.allclose(points[cells[:, -len(edges) :]], points[cells[:, edges]].mean(axis=2))


@pytest.fixture(scope="module")
def gmsh(lacking):
    try:
        import gmsh
    except (ImportError, OSError):
        lacking("the gmsh package and its system libraries")
    gmsh.initialize(interruptible=False)
    gmsh.option.setNumber("General.Terminal", 0)
    yield gmsh
    gmsh.finalize()


def gmsh_volumes(gmsh, path):
    """Integrated over Gmsh's own Jacobians, which a wrong order of nodes would spoil."""
    gmsh.clear()
    gmsh.open(str(path))
    found = {}
    for _, tag in gmsh.model.getEntities(3):
        (kind,) = gmsh.model.mesh.getElementTypes(3, tag)
        places, weights = gmsh.model.mesh.getIntegrationPoints(kind, "Gauss4")
        determinants = gmsh.model.mesh.getJacobians(kind, places, tag)[1].reshape(-1, len(weights))
        assert determinants.min() > 0
        found[tag] = (determinants @ weights).sum()
    return found


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("extension", ["msh", "mesh", "bdf"])
def test_gmsh_finds_the_same_volume_per_label(gmsh, tmp_path, extension, order):
    distance = np.linalg.norm(np.indices((20, 20, 20)) - 9.5, axis=0)
    mesh = pi2m.mesh_image(np.select([distance < 5, distance < 9], [2035, 3]), spacing=1, size=3, order=order)
    mesh.save(tmp_path / f"a.{extension}")
    ours = {part.label: part.volume for part in mesh.quality().labels}
    assert gmsh_volumes(gmsh, tmp_path / f"a.{extension}") == pytest.approx(ours, rel=1e-8)


@pytest.mark.parametrize("order", [1, 2])
def test_gmsh_names_and_surfaces(gmsh, tmp_path, order):
    mesh = stacked_blocks(order=order)
    mesh.save(tmp_path / "a.msh")
    gmsh_volumes(gmsh, tmp_path / "a.msh")
    assert [gmsh.model.getPhysicalName(3, label) for label in (3, 17)] == ["bone", "disc"]
    found = {}
    for _, tag in gmsh.model.getPhysicalGroups(2):
        triangles = gmsh.model.mesh.getElements(2, tag)[2][0].reshape(-1, 3 * order).astype(int) - 1
        found[gmsh.model.getPhysicalName(2, tag)] = area_and_flux(mesh.points, triangles)
        if order == 2:
            assert_mid_nodes(mesh.points, triangles, [[0, 1], [1, 2], [2, 0]])
    assert found == SURFACES


@pytest.mark.parametrize("extension", ["msh", "mesh", "bdf"])
def test_labels_that_solvers_cannot_number_get_spare_numbers(gmsh, tmp_path, extension):
    stacked_blocks(labels=(-4, 1)).save(tmp_path / f"a.{extension}")
    assert gmsh_volumes(gmsh, tmp_path / f"a.{extension}") == pytest.approx({2: 24, 1: 48})
    assert 'part 2 is label -4, "bone"' in (tmp_path / f"a.{extension}").read_text()


@pytest.mark.parametrize("order", [1, 2])
@pytest.mark.parametrize("extension", ["vtu", "vtk", "msh"])
def test_meshio_reads_the_same_mesh(tmp_path, extension, order):
    mesh = stacked_blocks(order=order)
    mesh.intensity = np.arange(len(mesh.tets), dtype=float)
    mesh.save(tmp_path / f"a.{extension.upper()}")
    theirs = meshio.read(tmp_path / f"a.{extension.upper()}", "gmsh" if extension == "msh" else extension)
    assert np.allclose(theirs.points, mesh.points, rtol=1e-11) and np.array_equal(theirs.cells[-1].data, mesh.tets)
    assert np.array_equal(
        theirs.cell_data["gmsh:physical" if extension == "msh" else "labels"][-1].ravel(), mesh.labels
    )
    if MESH_FORMATS[f".{extension}"].holds_intensity:
        assert np.array_equal(theirs.cell_data["intensity"][-1].ravel(), mesh.intensity)


def inp_blocks(path):
    text = re.sub(r"(?m)^\*\*.*\n", "", path.read_text("ascii"))
    blocks = [block.splitlines() for block in re.split(r"(?m)^\*", text)[1:]]
    return [(keyword, [row.split(",") for row in rows]) for keyword, *rows in blocks]


@pytest.mark.parametrize("order", [1, 2])
def test_abaqus_surfaces_and_node_sets(tmp_path, order):
    mesh = stacked_blocks(order=order)
    mesh.save(tmp_path / "a.inp")
    blocks = dict(inp_blocks(tmp_path / "a.inp"))
    inward = {"S1": [0, 1, 2], "S2": [0, 3, 1], "S3": [1, 3, 2], "S4": [2, 3, 0]}
    for name, expected in (SURFACES | WHOLE_CAPS).items():
        faces = blocks[f"SURFACE, NAME={name}, TYPE=ELEMENT"]
        assert (
            area_and_flux(mesh.points, [mesh.tets[int(tet) - 1, inward[side][::-1]] for tet, side in faces]) == expected
        )
    top = [int(node) - 1 for row in blocks["NSET, NSET=cap_superior_nodes"] for node in row]
    assert top == np.flatnonzero(np.isclose(mesh.points[:, 2], mesh.points[:, 2].max())).tolist()
    assert max(len(row) for rows in blocks.values() for row in rows) <= 16
    assert max(len(entry) for rows in blocks.values() for row in rows for entry in row) <= 20


def numbers_in(elements, kind=int):
    return np.array([[kind(word) for word in element.text.split(",")] for element in elements])


@pytest.mark.parametrize("is_mapped", [False, True])
@pytest.mark.parametrize("order", [1, 2])
def test_febio(tmp_path, order, is_mapped):
    mesh = stacked_blocks(labels=(17, 3), order=order)
    mesh.intensity = 1.0 + np.arange(len(mesh.tets)) % 3
    mesh.save(tmp_path / "a.feb", **({"density": (0, 1), "modulus": (100, 2)} if is_mapped else {}))
    root = ElementTree.parse(tmp_path / "a.feb").getroot()
    points, tets = numbers_in(root.iter("node"), float), numbers_in(root.iter("elem")) - 1
    assert [int(element.get("id")) for element in root.iter("elem")] == list(range(1, len(mesh.tets) + 1))
    moduli = {material.get("name"): float(material.findtext("E")) for material in root.iter("material")}
    modulus_of = {domain.get("name"): moduli[domain.get("mat")] for domain in root.iter("SolidDomain")}
    blocks = {block.get("name"): numbers_in(block) - 1 for block in root.iter("Elements")}
    assert blocks.keys() == modulus_of.keys()
    if is_mapped:
        wanted = dict(zip(map(tuple, mesh.tets), 100 * mesh.intensity**2, strict=True))
        assert all(wanted[tuple(tet)] == modulus_of[name] for name, block in blocks.items() for tet in block)
        blocks = {part.get("name"): tets[numbers_in([part])[0] - 1] for part in root.iter("ElementSet")}
    assert {name: volumes(points, block).sum() for name, block in blocks.items()} == pytest.approx(
        {"bone": 24, "disc": 48}
    )
    found = {surface.get("name"): area_and_flux(points, numbers_in(surface) - 1) for surface in root.iter("Surface")}
    assert found.pop("disc_to_bone") == (6, -6)
    assert found == {name: size for name, size in (SURFACES | WHOLE_CAPS).items() if name != "bone_to_disc"}


@pytest.mark.parametrize("order", [1, 2])
def test_boundary_files(tmp_path, order):
    mesh = stacked_blocks(order=order)
    mesh.save(tmp_path / "a.stl")
    solid = meshio.read(tmp_path / "a.stl")
    corners = (solid.points - solid.points.mean(axis=0))[solid.cells[0].data]
    assert np.linalg.det(corners).sum() / 6 == pytest.approx(72, rel=1e-5)
    assert area_and_flux(solid.points.astype(float), solid.cells[0].data)[0] == pytest.approx(132, rel=1e-5)
    mesh.save(tmp_path / "a.vtp")
    reader = vtkXMLPolyDataReader()
    reader.SetFileName(str(tmp_path / "a.vtp"))
    reader.Update()
    polygons = reader.GetOutput()
    points, surface = (
        vtk_to_numpy(polygons.GetPoints().GetData()),
        vtk_to_numpy(polygons.GetCellData().GetArray("surface")),
    )
    triangles = vtk_to_numpy(polygons.GetPolys().GetConnectivityArray()).reshape(-1, 3)
    names = polygons.GetFieldData().GetAbstractArray("surface_names")
    assert {names.GetValue(n - 1): area_and_flux(points, triangles[surface == n]) for n in set(surface)} == SURFACES


@pytest.mark.parametrize("extension", ["vtu", "vtk"])
def test_ras_and_metres_are_written_and_undone_on_reading(tmp_path, extension):
    mesh = stacked_blocks(labels=(-4, 2**40))
    mesh.save(tmp_path / f"a.{extension}", coordinates="ras", units="m")
    again = read_mesh(tmp_path / f"a.{extension}")
    assert np.allclose(again.points, mesh.points) and np.array_equal(again.labels, mesh.labels)
    assert again.names == mesh.names
    mesh.save(tmp_path / "a.msh", coordinates="RAS", units="m")
    assert np.allclose(meshio.read(tmp_path / "a.msh", "gmsh").points, mesh.points * (-1e-3, -1e-3, 1e-3))


@pytest.mark.parametrize("names", AWKWARD_NAMES, ids=range(len(AWKWARD_NAMES)))
def test_a_name_stays_a_name(gmsh, tmp_path, names):
    mesh, plain = stacked_blocks(names), stacked_blocks()
    for extension in MESH_FORMATS:
        mesh.save(tmp_path / f"a{extension}")
    for extension in ("mesh", "bdf", "msh"):
        assert gmsh_volumes(gmsh, tmp_path / f"a.{extension}") == pytest.approx({3: 24, 17: 48})
    assert len({gmsh.model.getPhysicalName(*group).lower() for group in gmsh.model.getPhysicalGroups()} - {""}) == 7
    for extension, kind in (("vtu", "vtu"), ("vtk", "vtk"), ("msh", "gmsh"), ("mesh", "medit"), ("bdf", "nastran")):
        assert np.array_equal(meshio.read(tmp_path / f"a.{extension}", kind).cells[-1].data, mesh.tets)
    assert tuple(read_mesh(tmp_path / "a.vtu").names.values()) == names
    assert len(set(read_mesh(tmp_path / "a.vtk").names.values())) == 2
    febio = ElementTree.parse(tmp_path / "a.feb").getroot().find("Mesh")
    assert len({section.get("name").lower() for section in febio}) == len(febio) == 10 + 5 * (len(names[0]) > 57)
    plain.save(tmp_path / "plain.inp")
    blocks = inp_blocks(tmp_path / "a.inp")
    contents = [
        list(dict.fromkeys(map(str, dict(each).values()))) for each in (blocks, inp_blocks(tmp_path / "plain.inp"))
    ]
    assert contents[0] == contents[1]  # a long name's surfaces are there under their former names too
    used = [re.search(r"(?:SET|NAME)=([^,]*)", keyword)[1].upper() for keyword, _ in blocks]
    assert len(set(used)) == len(used) and all(re.fullmatch(r"[A-Z]\w{0,78}", name) for name in used)
    comments = "".join(re.findall(r"(?m)^\*\* (?:  )?(.*)$", (tmp_path / "a.inp").read_text()))
    assert all(json.dumps(name) in comments for name in names)


@pytest.mark.parametrize(
    ("name", "options", "cause"),
    [
        ("a.xyz", {}, r"\.xyz is not a known format; use one of \.vtu"),
        ("a", {}, "no extension"),
        ("nowhere/a.vtu", {}, "does not exist"),
        ("folder.vtu", {}, "it is a folder"),
        ("x" * 300 + ".vtu", {}, "too long"),
        ("a.vtu", {"units": "inch"}, "units must be mm or m"),
        ("a.inp", {"density": (0, 1)}, "intensity image"),
        ("a.inp", {"modulus": (1, 1)}, "modulus needs density"),
        ("a.feb", {"poisson": 0.5}, "below 0.5"),
    ],
)
def test_bad_output_is_refused_and_leaves_nothing(tmp_path, name, options, cause):
    (tmp_path / "folder.vtu").mkdir()
    with pytest.raises(pi2m.InputError, match=cause):
        stacked_blocks().save(tmp_path / name, **options)
    assert os.listdir(tmp_path) == ["folder.vtu"]


@pytest.mark.parametrize("extension", MESH_FORMATS)
def test_a_cancel_or_a_full_disk_leaves_the_old_file(tmp_path, monkeypatch, extension):
    def fail(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    path = tmp_path / f"a{extension}"
    path.write_text("old")
    with pytest.raises(pi2m.Cancelled):
        stacked_blocks().save(path, progress=lambda phase, fraction: (phase, fraction) != ("Writing", 1))
    monkeypatch.setattr(os, "fsync", fail)
    with pytest.raises(pi2m.InputError, match="No space left"):
        stacked_blocks().save(path)
    assert path.read_text() == "old" and os.listdir(tmp_path) == [path.name]


def test_a_link_and_a_files_mode_survive(tmp_path):
    (tmp_path / "real.vtu").touch(0o600)
    (tmp_path / "link.vtu").symlink_to("real.vtu")
    stacked_blocks().save(tmp_path / "link.vtu")
    assert (tmp_path / "link.vtu").is_symlink() and (tmp_path / "real.vtu").stat().st_mode & 0o777 == 0o600
    assert len(read_mesh(tmp_path / "real.vtu").tets) == 216


def test_gmsh_reads_our_vtk_which_has_mfems_attributes(gmsh, tmp_path):
    stacked_blocks(labels=(-4, 1)).save(tmp_path / "a.vtk")
    assert sum(gmsh_volumes(gmsh, tmp_path / "a.vtk").values()) == pytest.approx(72)
    assert np.bincount(meshio.read(tmp_path / "a.vtk").cell_data["material"][0].ravel()).tolist() == [0, 144, 72]


def mapped_blocks():
    mesh = stacked_blocks(("tibial plateau", None))
    mesh.intensity = 1.0 + np.arange(len(mesh.tets)) % 3
    return mesh, {"density": (0, 1), "modulus": (100, 2)}, 100 * mesh.intensity**2


@pytest.mark.parametrize("element_data", [False, True])
def test_msh_holds_moduli_and_each_name_without_spaces_too(gmsh, tmp_path, element_data):
    mesh, law, moduli = mapped_blocks()
    mesh.save(tmp_path / "a.msh", element_data=element_data, **law)
    gmsh_volumes(gmsh, tmp_path / "a.msh")
    _, numbers, values, *_ = gmsh.view.getModelData(gmsh.view.getTags()[-1], 0)
    nodes = [gmsh.model.mesh.getElement(number)[1] - 1 for number in numbers]
    assert np.array_equal(nodes, mesh.tets) and np.mean(values, axis=1) == pytest.approx(moduli)
    assert gmsh.model.getPhysicalName(3, 3) == "tibial plateau"
    if not element_data:
        assert {"label 17", "label_17", "tibial_plateau"} < meshio.read(tmp_path / "a.msh", "gmsh").field_data.keys()


def test_feb_keeps_a_mapped_label_one_domain(tmp_path):
    mesh, law, moduli = mapped_blocks()
    mesh.save(tmp_path / "a.feb", element_data=True, **law)
    root = ElementTree.parse(tmp_path / "a.feb").getroot()
    maps = {each.get("name"): numbers_in(each, float).ravel() for each in root.iter("ElementData")}
    assert [domain.get("name") for domain in root.iter("SolidDomain")] == ["tibial plateau", "label 17"]
    assert np.concatenate([maps[each.findtext("E")] for each in root.iter("material")]) == pytest.approx(moduli)


def test_bdf_and_cdb_give_each_element_its_modulus(tmp_path):
    mesh, law, moduli = mapped_blocks()
    for extension in ("bdf", "cdb"):
        mesh.save(tmp_path / f"a.{extension}", **law)
    bdf, cdb = (tmp_path / "a.bdf").read_text(), (tmp_path / "a.cdb").read_text()
    for text, material, element in (
        (bdf, r"MAT1\* +(\d+) +(\S+)", r"CTETRA.{10}(.{8})"),
        (cdb, r"MP,EX,(\d+),(\S+)", r"(?m)^(.{10})(?: {9}1){3} {9}0"),
    ):
        modulus_of = {int(number): float(value) for number, value in re.findall(material, text)}
        assert [modulus_of[int(number)] for number in re.findall(element, text)] == pytest.approx(moduli)
    assert "CMBLOCK,TIBIAL_PLATEAU,ELEM,        72" in cdb
    coordinates = re.findall(r" +(-?[01]\.\d+E\+00\d)", cdb[: cdb.index("EBLOCK")])
    assert np.array(coordinates, float).reshape(-1, 3) == pytest.approx(mesh.points)


FLANK = pi2m.Case(selections={"flank": {"plane": [102.5, 0, 0, 1, 0, 0], "label": "bone"}})


@pytest.mark.parametrize("order", [1, 2])
def test_xdmf_has_its_tags_and_selections(tmp_path, order):
    mesh = stacked_blocks(order=order)
    mesh.save(tmp_path / "a & b.xdmf", case=FLANK)
    root, found = ElementTree.parse(tmp_path / "a & b.xdmf").getroot(), {}
    numbers = {each.get("Name"): json.loads(each.get("Value")) for each in root.iter("Information")}
    with h5py.File(tmp_path / "a & b.h5") as store:
        for grid in root.findall("Domain/Grid")[1:]:
            cells, points, tags = (store[item.text.removeprefix("a & b.h5:")][:] for item in grid.iter("DataItem"))
            if grid.get("Name") == "cell_tags":
                assert np.array_equal(cells, mesh.tets) and np.array_equal(tags[:, 0], mesh.labels)
                continue
            named = {name: cells[tags[:, 0] == number] for name, number in numbers["facet_tags"].items()}
            found |= {name: area_and_flux(points, triangles) for name, triangles in named.items() if len(triangles)}
    assert found == SURFACES | {"flank": (12, 0)} and numbers["cell_tags"] == {"bone": 3, "disc": 17}


def test_opencarp_is_in_micrometres_and_counts_from_zero(tmp_path):
    mesh = stacked_blocks()
    mesh.save(tmp_path / "a.elem", case=FLANK)
    points = np.loadtxt(tmp_path / "a.pts", skiprows=1) / 1000
    elements = np.loadtxt(tmp_path / "a.elem", int, skiprows=1, usecols=range(1, 6))
    assert points == pytest.approx(mesh.points) and np.array_equal(elements, np.column_stack([mesh.tets, mesh.labels]))
    triangles = np.loadtxt(tmp_path / "a.flank.surf", int, skiprows=1, usecols=(1, 2, 3))
    assert area_and_flux(points, triangles) == (12, 0)
    assert np.array_equal(np.loadtxt(tmp_path / "a.flank.vtx", skiprows=2), np.unique(triangles))
    with pytest.raises(pi2m.InputError, match="no ten-node elements"):
        stacked_blocks(order=2).save(tmp_path / "b.elem")


def test_a_selection_is_a_surface_in_each_format_that_has_them(gmsh, tmp_path):
    mesh = stacked_blocks()
    for extension in (".msh", ".inp", ".feb", ".vtu"):
        mesh.save(tmp_path / f"a{extension}", case=FLANK)
    theirs = meshio.read(tmp_path / "a.msh", "gmsh")
    triangles = theirs.cells[0].data[theirs.cell_data["gmsh:physical"][0] == theirs.field_data["flank"][0]]
    assert area_and_flux(mesh.points, triangles) == (12, 0) and not mesh.warnings
    in_feb = ElementTree.parse(tmp_path / "a.feb").find("Mesh/Surface[@name='flank']")
    assert np.array_equal(numbers_in(in_feb) - 1, triangles)
    in_inp = [int(node) - 1 for row in dict(inp_blocks(tmp_path / "a.inp"))["NSET, NSET=flank_nodes"] for node in row]
    in_vtu = np.flatnonzero(meshio.read(tmp_path / "a.vtu").point_data["flank"])
    assert in_inp == in_vtu.tolist() == np.unique(triangles).tolist()


def test_long_names_keep_their_ends_and_their_former_names(tmp_path):
    stem = "articular_cartilage_of_the_tibial_plateau"
    stacked_blocks((f"{stem}, medial", f"{stem}, lateral")).save(tmp_path / "a.inp")
    blocks = dict(inp_blocks(tmp_path / "a.inp"))
    for side, ending in (("medial", ""), ("lateral", "_2")):
        now, former = (
            f"SURFACE, NAME={name}, TYPE=ELEMENT" for name in (f"{stem}_{side}_outer", f"{stem[:33]}_outer{ending}")
        )
        assert blocks[now] == blocks[former]


def test_programs_that_refuse_ten_nodes_are_named(tmp_path):
    mesh = stacked_blocks(order=2)
    for extension in (".mesh", ".vtk", ".vtu"):
        mesh.save(tmp_path / f"a{extension}")
    assert len(mesh.warnings) == 2 and "Mmg" in mesh.warnings[0] and "FEBio Studio" in mesh.warnings[1]


def test_a_contacts_surfaces_need_no_escape_in_feb(tmp_path):
    stacked_blocks(("bone & marrow", "disc")).save(tmp_path / "a.feb", case=pi2m.Case(contacts=[{"between": [3, 17]}]))
    mesh = ElementTree.parse(tmp_path / "a.feb").find("Mesh")
    sides = [side.text for side in mesh.find("SurfacePair")]
    assert "&" not in "".join(sides) and [len(mesh.find(f"Surface[@name='{name}']")) for name in sides] == [12, 12]


@pytest.mark.parametrize(
    ("keywords", "cards"),
    [
        ({}, "BEGIN ENDDATA"),
        ({"bdf_form": "include"}, ""),
        ({"bdf_form": "deck"}, "SOL CEND BEGIN MAT1 ENDDATA"),
        ({"case": {"materials": {"others": {"modulus": 5}}}}, "SOL CEND BEGIN MAT1 ENDDATA"),
    ],
)
def test_a_bdf_is_a_deck_only_with_a_case_or_when_asked(tmp_path, keywords, cards):
    mapped_blocks()[0].save(tmp_path / "a.bdf", **keywords)
    found = re.findall(r"(?m)^(SOL|CEND|BEGIN|MAT1|ENDDATA)", (tmp_path / "a.bdf").read_text())
    assert list(dict.fromkeys(found)) == cards.split()
