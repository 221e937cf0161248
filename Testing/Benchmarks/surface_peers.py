"""TetGen and Gmsh's HXT. Each takes a surface and a length, and returns nodes, elements and the seconds it took."""

import multiprocessing
import os
import time
from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_matrix
from scipy.sparse.csgraph import connected_components

MOST_SECONDS = 30


class Part(NamedTuple):
    points: np.ndarray
    triangles: np.ndarray
    voids: tuple = ()  # a point in each
    is_polyhedron: bool = False


class Failure(Exception):
    pass


def tetgen(part, keeps, length, _threads):
    """It has one thread. Its default optimisation is on."""
    from tetgen import TetGen

    start = time.perf_counter()
    mesher = TetGen(part.points, part.triangles)
    for void in part.voids:
        mesher.add_hole(void)
    limits = {"fixedvolume": True, "maxvolume": length**3 / 4, "steinerleft": -1}
    nodes, tets, *_ = mesher.tetrahedralize(minratio=2.0, nobisect=keeps, **limits)
    return nodes, tets, time.perf_counter() - start


def _add_triangles(gmsh, part):
    """HXT tells a void from the solid by the surfaces around them, so each shell is one."""
    links = coo_matrix(
        (np.ones(part.triangles.size), (part.triangles.ravel(), np.roll(part.triangles, 1, axis=1).ravel()))
    )
    count, shells = connected_components(links, directed=False)
    surfaces = [gmsh.model.addDiscreteEntity(2) for _ in range(count)]
    for shell, surface in enumerate(surfaces):
        nodes, triangles = np.flatnonzero(shells == shell), part.triangles[shells[part.triangles[:, 0]] == shell]
        gmsh.model.mesh.addNodes(2, surface, nodes + 1, part.points[nodes].ravel())
        gmsh.model.mesh.addElementsByType(surface, 2, [], triangles.ravel() + 1)
    return surfaces


def _add_facets(gmsh, part):
    geo, lines, facets = gmsh.model.geo, {}, []
    corners = [geo.addPoint(*point) for point in part.points]
    for a, b, c in part.triangles.tolist():
        for tail, head in ((a, b), (b, c), (c, a)):
            lines[tail, head] = (
                -lines[head, tail] if (head, tail) in lines else geo.addLine(corners[tail], corners[head])
            )
        facets.append(geo.addPlaneSurface([geo.addCurveLoop([lines[a, b], lines[b, c], lines[c, a]])]))
    return facets


def hxt(part, keeps, length, threads, optimises=False):
    """Gmsh meshes a polyhedron's facets anew, and keeps any other triangles.

    On triangles that force poor elements, its optimiser can take over half a minute.
    """
    import gmsh

    gmsh.initialize()
    options = {"General.NumThreads": threads, "Mesh.Algorithm3D": 10, "Mesh.MeshSizeMax": length}
    for name, value in (
        options | {"Mesh.Optimize": optimises, "Mesh.MeshSizeFromPoints": 0, "Mesh.MeshSizeExtendFromBoundary": 0}
    ).items():
        gmsh.option.setNumber(name, value)
    start = time.perf_counter()
    surfaces = (_add_facets if part.is_polyhedron and not keeps else _add_triangles)(gmsh, part)
    gmsh.model.geo.addVolume([gmsh.model.geo.addSurfaceLoop(surfaces)])
    gmsh.model.geo.synchronize()
    gmsh.model.mesh.generate(3)
    seconds = time.perf_counter() - start
    tags, coordinates, _ = gmsh.model.mesh.getNodes()
    nodes = np.zeros((tags.max() + 1, 3))
    nodes[tags] = coordinates.reshape(-1, 3)
    return nodes, gmsh.model.mesh.getElementsByType(4)[1].reshape(-1, 4).astype(np.int64), seconds


def _serve(answers, folder, peer, arguments):
    os.chdir(folder)  # TetGen leaves files behind when it refuses
    for stream in (1, 2):
        os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
    try:
        answers.send(peer(*arguments))
    except ImportError:
        answers.send(Failure("not installed"))
    except Exception:
        answers.send(Failure("refuses"))


def in_a_child(folder, peer, *arguments):
    """A peer may crash or hang."""
    context = multiprocessing.get_context("spawn")
    ours, theirs = context.Pipe(duplex=False)
    child = context.Process(target=_serve, args=(theirs, folder, peer, arguments))
    child.start()
    theirs.close()
    try:
        answer = ours.recv() if ours.poll(MOST_SECONDS) else Failure(f"over {MOST_SECONDS} s")
    except EOFError:
        answer = Failure("crashes")
    finally:
        child.kill()
        child.join()
    if isinstance(answer, Failure):
        raise answer
    return answer
