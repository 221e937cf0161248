# The public signatures, for editors and type checkers. Written by: python -m Testing.stub
import os
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Literal

import SimpleITK

from PI2MMesherLib._api import tetmesh
from PI2MMesherLib._io.case_file import Case
from PI2MMesherLib._io.files import PathLike
from PI2MMesherLib._records.progress import ProgressCallback
from PI2MMesherLib._records.regions import Ball, Box

class TetMesh(tetmesh.TetMesh):
    """A conforming tetrahedral mesh with a label on each element."""

    def save(  # type: ignore[override]
        self,
        path: str | os.PathLike[str],
        *,
        case: Case | str | os.PathLike[str] | None = None,
        progress: ProgressCallback | None = None,
        coordinates: Literal["LPS", "RAS"] = "LPS",
        units: Literal["mm", "m"] = "mm",
        straight_edges: bool = False,
        density: Sequence[float] | None = None,
        modulus: Sequence[float] | None = None,
        min_modulus: float = 1.0,
        poisson: float = 0.3,
        material_bins: int = 100,
        element_data: bool = False,
        bdf_form: Literal["deck", "include", "bulk"] | None = None,
    ) -> None:
        """Write the mesh, whole or not at all, in the format that the extension names.

        The formats are .vtu, .vtk, .inp (Abaqus, CalculiX), .feb (FEBio), .msh (Gmsh), .mesh (MEDIT),
        .bdf (Nastran), .cdb (ANSYS), .xdmf (FEniCSx), .elem (openCARP) and, for the boundary, .stl and .vtp.
        What a format cannot hold is added to `warnings`.

        Args:
            path: The file. One that is there already is replaced, unless the mesh was made from it.
            case: Materials, selections, supports, loads and contacts, or their TOML file. With supports, an .inp or
                a .feb is a job that the solver runs as it is.
            progress: Called as `progress(phase, fraction)`. Returning False cancels.
            coordinates: The axes of the file.
            units: The unit of length. Moduli are written in MPa with mm, and Pa with m.
            straight_edges: Put the mid-edge nodes of ten-node elements midway between the corners.
            density: Density in g/cm^3 = intercept + slope * intensity.
            modulus: Young's modulus in MPa = factor * density ^ exponent.
            min_modulus: Softer elements are given this modulus. In MPa.
            poisson: Poisson's ratio of each material that has none of its own.
            material_bins: The most materials that the moduli are binned into.
            element_data: Mapped values as MeshData in .feb, so that a label stays one domain, and as ElementData in
                .msh.
            bdf_form: A whole deck; cards to include in your own; or those cards between BEGIN BULK and ENDDATA. Unless
                given, a deck with a case, and otherwise bulk.
        """

def mesh_image(
    image: Any,
    *,
    spacing: float | Iterable[float] | None = None,
    colour_table: PathLike | None = None,
    intensity: Any = None,
    progress: ProgressCallback | None = None,
    size: float | None = None,
    tolerance: float | None = None,
    delta: float | None = None,
    labels: int | str | Iterable[int | str] | None = None,
    label_sizes: Mapping[Any, float] | None = None,
    regions: Ball | Box | Iterable[Ball | Box] | None = None,
    size_image: PathLike | SimpleITK.Image | None = None,
    grading: float | None = None,
    target_tets: int | None = None,
    threshold: float | None = None,
    min_piece: int = 30,
    keep_topology: bool = True,
    smoothing: float = 1.0,
    improve: bool = True,
    order: int = 1,
    threads: int | None = None,
    deterministic: bool = True,
    max_tets: int = 50000000,
    contention: Literal["local", "global", "random", "aggressive", "progress"] | None = None,
    effort: Literal["quick", "standard", "thorough"] = "standard",
    feature_angle: float = 40.0,
    implants: Any | None = None,
    cutters: Any | None = None,
    cavities: bool = False,
    surround: float | None = None,
    across: int | Mapping[Any, int] | None = None,
    threads_per_block: int | None = None,
) -> TetMesh:
    """Fill the labels of a segmented image with tetrahedra. Label 0 is the background.

    >>> mesh = mesh_image("knee.nrrd", size=4, tolerance=0.3)
    >>> print(mesh.quality())
    >>> mesh.save("knee.vtu")

    Labels go by value or by name. A keyword that is None takes its default, or a value that suits the input.

    Raises:
        InputError: A file, an image or a parameter cannot be used. The message says why.
        Cancelled: `progress` returned False.

    Args:
        image: A file, a folder with one mask per structure, a SimpleITK image, or an array indexed [z, y, x].
        spacing: The voxel size in mm, as (x, y, z) or one number. It replaces the image's own.
        colour_table: A Slicer, ITK-SNAP or FreeSurfer file of the labels' names and colours.
        intensity: A CT or other image, on any grid. Each element gets its mean, in `TetMesh.intensity`.
        progress: Called as `progress(phase, fraction)`. Returning False cancels.
        size: Largest circumradius of an element. Edges come out about this long. In mm.
        tolerance: Largest distance from a boundary triangle to the interface. Curved and thin parts get smaller
            elements. In mm.
        delta: Spacing of the samples on interfaces. The element size unless given. In mm.
        labels: The labels to mesh. All unless given.
        label_sizes: An element size for a label, in place of the general one. In mm.
        regions: Balls and boxes inside which elements are smaller.
        size_image: An image of the largest element size wanted at each place. Zero sets no limit. In mm.
        grading: How fast elements may grow with distance from interfaces and finer regions. Unless given, they grow
            as fast as their quality allows. In mm per mm.
        target_tets: Choose the element size that gives this many elements, within 10%.
        threshold: For a soft mask or a probability map: mesh all that is at or above this value, as label 1.
        min_piece: Pieces of fewer voxels may be dropped, and are reported. A label's largest piece always stays.
        keep_topology: Refine wherever that is needed to keep every piece, tunnel, cavity and contact of the input,
            at any size.
        smoothing: How much of the voxel staircase to remove, from 0 for none to 1.
        improve: Remove slivers and repair non-manifold surfaces after refinement.
        order: 1 for four-node elements, 2 for ten-node elements.
        threads: Number of threads. All usable cores unless given.
        deterministic: Make the same mesh on every run, whatever the number of threads.
        max_tets: Refuse to make a mesh with more elements than this.
        contention: Advanced: what a thread does after a conflict. Giving one makes the threads speculate, so the
            mesh is not repeatable. Random and aggressive can livelock.
        effort: How far to improve: quick only removes slivers, to dihedral angles of 15° to 160°; standard improves
            every element and smooths the junctions, to 20° to 150°; thorough aims at 25° to 140°.
        feature_angle: A surface's edge is kept sharp if its faces turn by more than this. The steps of a voxel
            staircase are not. 180 keeps none. In degrees.
        implants: Closed surfaces that displace the tissue. Each becomes a named label, and keeps its edges and its
            volume.
        cutters: Closed surfaces that remove the tissue inside them, as a saw or a drill does.
        cavities: Mesh each enclosed void, as a label of its own.
        surround: Fill a box that reaches this far beyond the anatomy, graded outwards. In mm.
        across: The fewest edges in any path through a wall, for all labels or by label. Rims that taper away are
            exempt.
        threads_per_block: Advanced: how many threads share one block of space. Giving it makes the threads
            speculate, so the mesh is not repeatable. Speculating threads otherwise form one group for each socket.
    """

def mesh_surface(
    surfaces: Any,
    *,
    colour_table: PathLike | None = None,
    intensity: Any = None,
    progress: ProgressCallback | None = None,
    size: float | None = None,
    tolerance: float | None = None,
    delta: float | None = None,
    labels: int | str | Iterable[int | str] | None = None,
    label_sizes: Mapping[Any, float] | None = None,
    regions: Ball | Box | Iterable[Ball | Box] | None = None,
    size_image: PathLike | SimpleITK.Image | None = None,
    grading: float | None = None,
    target_tets: int | None = None,
    keep_topology: bool = True,
    improve: bool = True,
    order: int = 1,
    threads: int | None = None,
    deterministic: bool = True,
    max_tets: int = 50000000,
    surface: Literal["resample", "conform", "keep"] = "resample",
    contention: Literal["local", "global", "random", "aggressive", "progress"] | None = None,
    effort: Literal["quick", "standard", "thorough"] = "standard",
    feature_angle: float = 40.0,
    across: int | Mapping[Any, int] | None = None,
    patches: bool = True,
    split_shells: bool = False,
    threads_per_block: int | None = None,
    sorted_batches: bool = False,
) -> TetMesh:
    """Fill closed surfaces with tetrahedra, with a label for each surface. Where they overlap, the smaller wins.

    Open ends are capped, and named `opening_1` and so on; `statistics["openings"]` has their figures.

    >>> mesh = mesh_surface("patella.stl", size=2)
    >>> mesh = mesh_surface({"bone": "femur.stl", "stem": "implant.stl"}, size=3, tolerance=0.1)
    >>> mesh = mesh_surface((points, triangles), surface="conform")

    Labels go by value or by name. A keyword that the chosen `surface` treatment cannot honour is refused.

    Raises:
        InputError: A file, a surface or a parameter cannot be used. For a fault in a surface, the message gives
            the place, and the error's `places` lists more.
        Cancelled: `progress` returned False.

    Args:
        surfaces: A surface file, such as .stl or .ply, a folder of them, a vtkPolyData, or (points, triangles).
            Or a list of these, labelled from 1, or a dictionary of them by label or by name. Lengths are in mm,
            and positions in LPS unless a file is tagged RAS.
        colour_table: A Slicer, ITK-SNAP or FreeSurfer file of the labels' names and colours.
        intensity: A CT or other image around the surfaces. Each element gets its mean, in `TetMesh.intensity`.
        progress: Called as `progress(phase, fraction)`. Returning False cancels.
        size: Largest circumradius of an element. Edges come out about this long. In mm.
        tolerance: Largest distance from a boundary triangle to the interface. Curved and thin parts get smaller
            elements. In mm.
        delta: Spacing of the samples on interfaces. The element size unless given. In mm.
        labels: The labels to mesh. All unless given.
        label_sizes: An element size for a label, in place of the general one. In mm.
        regions: Balls and boxes inside which elements are smaller.
        size_image: An image of the largest element size wanted at each place. Zero sets no limit. In mm.
        grading: How fast elements may grow with distance from interfaces and finer regions. Unless given, they grow
            as fast as their quality allows. In mm per mm.
        target_tets: Choose the element size that gives this many elements, within 10%.
        keep_topology: Refine wherever that is needed to keep every piece, tunnel, cavity and contact of the input,
            at any size.
        improve: Remove slivers and repair non-manifold surfaces after refinement.
        order: 1 for four-node elements, 2 for ten-node elements.
        threads: Number of threads. All usable cores unless given.
        deterministic: Make the same mesh on every run, whatever the number of threads.
        max_tets: Refuse to make a mesh with more elements than this.
        surface: For a surface as input: resample it within the tolerance, conform to its corners, sharp edges and
            flat facets exactly, or keep its triangles.
        contention: Advanced: what a thread does after a conflict. Giving one makes the threads speculate, so the
            mesh is not repeatable. Random and aggressive can livelock.
        effort: How far to improve: quick only removes slivers, to dihedral angles of 15° to 160°; standard improves
            every element and smooths the junctions, to 20° to 150°; thorough aims at 25° to 140°.
        feature_angle: A surface's edge is kept sharp if its faces turn by more than this. The steps of a voxel
            staircase are not. 180 keeps none. In degrees.
        across: The fewest edges in any path through a wall, for all labels or by label. Rims that taper away are
            exempt.
        patches: Make a named surface of each solid of an STL, group of an OBJ or face id, and follow their borders.
        split_shells: Give each closed shell of a surface a label of its own, so that a shell inside another is no
            void.
        threads_per_block: Advanced: how many threads share one block of space. Giving it makes the threads
            speculate, so the mesh is not repeatable. Speculating threads otherwise form one group for each socket.
        sorted_batches: Advanced: fill a kept surface in sorted batches of points, which is slower.
    """

def load_mesh(
    path: str | os.PathLike[str],
    *,
    intensity: Any = None,
    progress: ProgressCallback | None = None,
) -> TetMesh:
    """Read a .vtu, .vtk or .pvtu file, with its names, colours, fields, caps and selections, in mm and LPS.

    >>> load_mesh("knee.vtu").save("job.inp", case="standing.toml")

    Raises:
        InputError: The file or the image cannot be used. The message says why.
        Cancelled: `progress` returned False.

    Args:
        path: A mesh of four-node or ten-node tetrahedra. Without a cell array `labels`, all are label 1.
        intensity: A CT or other image around the mesh. Each element gets its mean, in place of the file's fields.
        progress: Called as `progress(phase, fraction)`. Returning False cancels.
    """
