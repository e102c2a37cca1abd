"""Finds the meshes that a URDF names, and reads their vertices: STL, OBJ or COLLADA."""

import os
import re
from collections.abc import Iterator
from pathlib import Path
from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

import numpy as np
from scipy.spatial import ConvexHull, QhullError
from scipy.spatial.transform import Rotation

from hdcsim.errors import InputError

MAX_VERTICES = 10_000_000
_STL_TRIANGLE = np.dtype([("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])


def parse_xml(text: str | bytes) -> Element:
    """Parse XML. Prefixes stay in the tags, since many robots' files never declare theirs."""

    def refuse_entity(*_: object) -> None:
        raise InputError("It declares an XML entity. Write the value out instead.")

    builder = TreeBuilder()
    parser = expat.ParserCreate()
    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = refuse_entity
    try:
        parser.Parse(text.lstrip(), True)
    except (expat.ExpatError, LookupError) as error:
        raise InputError(f"It is not valid XML: {error}. Mend it.") from None
    return builder.close()


def find_mesh(name: str, urdf: Path) -> Path | None:
    """Return the file for a mesh's path or package:// address, or None if there is none."""
    address = re.match(r"(?:(?:package|model)://|(?:file://)?\$\(find )([^/)]+)\)?/+(.*)", name)
    if not address:
        candidates = [urdf.parent / name.removeprefix("file://")]
    else:
        package, inside = address.groups()
        roots = [*urdf.parents, *_search_path("ROS_PACKAGE_PATH")]
        roots += [prefix / "share" for prefix in _search_path("AMENT_PREFIX_PATH")]
        candidates = [root / package / inside for root in roots]
        candidates += [folder / inside for folder in urdf.parents[:2]]  # a package under any name
    return next(filter(os.path.isfile, candidates), None)


def outer_vertices(data: bytes, suffix: str) -> np.ndarray | None:
    """Return the vertices of a mesh's convex hull as [vertex, xyz], or None if it is unreadable."""
    readers = {".stl": _stl_vertices, ".obj": _obj_vertices, ".dae": _collada_vertices}
    try:
        with np.errstate(all="ignore"):
            vertices = readers[suffix.lower()](data).astype(float).reshape(-1, 3)
    except (ValueError, LookupError, RecursionError):
        return None
    if not (len(vertices) and (np.abs(vertices) < 1e9).all()):
        return None
    try:
        return vertices[ConvexHull(vertices).vertices]
    except QhullError:  # it is flat
        return vertices


def _search_path(variable: str) -> list[Path]:
    """Return the folders that an environment variable lists."""
    return [Path(each) for each in os.environ.get(variable, "").split(os.pathsep) if each]


def _stl_vertices(data: bytes) -> np.ndarray:
    """Read a binary or a text STL file. Binary ones often begin with "solid" too."""
    if re.search(rb"outer\s+loop", data[:1000]):
        return np.array(re.findall(rb"\svertex\s+(\S+)\s+(\S+)\s+(\S+)", data), float)
    count = int.from_bytes(data[80:84], "little")
    return np.frombuffer(data, _STL_TRIANGLE, count, offset=84)["corners"]


def _obj_vertices(data: bytes) -> np.ndarray:
    """Read a Wavefront OBJ file."""
    return np.array(re.findall(rb"^v[ \t]+(\S+)[ \t]+(\S+)[ \t]+(\S+)", data, re.M), float)


def _collada_vertices(data: bytes) -> np.ndarray:
    """Read a COLLADA file's scene in metres. As in ROS, its up axis is ignored."""
    root = parse_xml(data)
    by_id = {f"#{each.get('id')}": each for each in root.iter()}
    parts = []
    count = 0
    for scene in root.findall("library_visual_scenes/visual_scene")[:1]:
        for geometry, matrix in _instances(scene, np.eye(4), by_id):
            parts.append(_positions(geometry, by_id) @ matrix[:3, :3].T + matrix[:3, 3])
            count += max(len(parts[-1]), 100)
            if count > MAX_VERTICES:
                raise ValueError("too many vertices")
    unit = root.find("asset/unit")
    return np.concatenate(parts) * (1.0 if unit is None else float(unit.get("meter", 1)))


def _instances(
    node: Element, matrix: np.ndarray, by_id: dict[str, Element]
) -> Iterator[tuple[Element | None, np.ndarray]]:
    """Yield each geometry under a COLLADA node with its transform, and None for each node."""
    yield None, matrix  # so that the caller's limit also ends a scene of endless empty nodes
    for child in node:
        if child.tag in ("matrix", "translate", "rotate", "scale"):
            matrix = matrix @ _transform(child.tag, np.array((child.text or "").split(), float))
    for child in node:
        if child.tag == "instance_geometry":
            yield by_id[child.attrib["url"]], matrix
        elif child.tag == "instance_node":
            yield from _instances(by_id[child.attrib["url"]], matrix, by_id)
        elif child.tag == "node":
            yield from _instances(child, matrix, by_id)


def _transform(kind: str, numbers: np.ndarray) -> np.ndarray:
    """Return one of a COLLADA node's transforms as a 4 × 4 matrix."""
    if kind == "matrix":
        return numbers.reshape(4, 4)
    if kind == "scale":
        return np.diag([*numbers, 1])
    matrix = np.eye(4)
    if kind == "translate":
        matrix[:3, 3] = numbers
    elif numbers[3]:
        axis = numbers[:3] / np.linalg.norm(numbers[:3])
        matrix[:3, :3] = Rotation.from_rotvec(axis * numbers[3], degrees=True).as_matrix()
    return matrix


def _positions(geometry: Element | None, by_id: dict[str, Element]) -> np.ndarray:
    """Return a COLLADA geometry's vertices in its own frame."""
    path = "mesh/vertices/input[@semantic='POSITION']"
    if geometry is None or (source := geometry.find(path)) is None:
        return np.empty((0, 3))
    numbers = by_id[source.attrib["source"]].findtext("float_array", "")
    return np.array(numbers.split(), float).reshape(-1, 3)
