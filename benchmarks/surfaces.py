"""`surfaces` on synthetic rooms: its accuracy, its speed beside Open3D, and a very large file.

python benchmarks/surfaces.py rooms [--runs 100] [--points 200000]
python benchmarks/surfaces.py open3d [--points 1000000] [--python PATH_WITH_OPEN3D]
python benchmarks/surfaces.py large [--points 100000000]

Open3D needs the system's libusb-1.0-0. The large file takes 2 GB in the temporary folder.
"""

import argparse
import json
import resource
import sys
import tempfile
from pathlib import Path

import numpy as np
from processes import EMADJUST, measure

import emadjust
from emadjust.scan.synthetic.room import Layout, room

MOST_DEGREES, MOST_METRES = 0.02, 0.0005
OPEN3D = """
import json, sys
import open3d
open3d.utility.random.seed(0)
cloud = open3d.io.read_point_cloud(sys.argv[1])
if sys.argv[2] != "1":
    cloud = cloud.uniform_down_sample(int(sys.argv[2]))
planes = []
for _ in range(6):
    plane, inliers = cloud.segment_plane(0.006, 3, 1000)
    planes.append(list(plane))
    cloud = cloud.select_by_index(inliers, invert=True)
print(json.dumps(planes))
"""
LASPY = """
import sys
import laspy, numpy
with laspy.open(sys.argv[1]) as file:
    for chunk in file.chunk_iterator(1_000_000):
        if sys.argv[2] == "xyz":
            numpy.asarray(chunk.x), numpy.asarray(chunk.y), numpy.asarray(chunk.z)
"""


def errors(face, normal, point):
    """A plane's turn from a face in degrees, and its distance from the face's middle."""
    turn = np.degrees(np.linalg.norm(np.cross(face.normal, normal)))
    return turn, abs((face.centre - point) @ np.array(normal))


def worst(faces, planes):
    """Over the six sides of the room, each matched with the nearest of the planes."""
    return np.max([min((errors(f, *p) for p in planes), key=sum) for f in faces[:6]], axis=0)


def planes_of(output):
    return [(each["normal"], each["centroid"]) for each in json.loads(output)["surfaces"]]


def rooms(options):
    passed, largest, furniture = 0, np.zeros(2), 0
    for seed in range(options.runs):
        rng = np.random.default_rng(seed)
        layout = Layout(
            tuple(rng.uniform([4, 3, 2.4], [12, 8, 4])),
            furniture=int(rng.integers(2, 7)),
            strays=0.1,
            stations=1 + seed % 2,
            turn=rng.uniform(0, 2 * np.pi),
            origin=(500_000.0, 5_400_000.0, 300.0),
        )
        made = room(options.points or 200_000, layout, rng)
        result = emadjust.surfaces(made.xyz)
        numbers, faces, faults = result.points["surface"], [], []
        for surface in result.surfaces:
            found, counts = np.unique(made.face[numbers == surface.number], return_counts=True)
            faces.append(face := found[counts.argmax()])
            if face < 0 or counts.max() < 0.8 * counts.sum() or (face in faces[:-1] and face < 6):
                faults.append(f"surface {surface.number} is false")
            elif surface.kind != made.faces[face].kind:
                faults.append(f"surface {surface.number} is no {surface.kind}")
        off = worst(made.faces, [(each.normal, each.centroid) for each in result.surfaces])
        if not set(range(6)) <= set(faces) or off[0] > MOST_DEGREES or off[1] > MOST_METRES:
            faults.append(f"a side is off by {off[0]:.4f}° or {1000 * off[1]:.2f} mm")
        if faults:
            print(f"Room {seed}: {'; '.join(faults)}")
        passed, largest = passed + (not faults), np.maximum(largest, off)
        furniture += sum(face >= 6 for face in faces)
    print(f"{passed} of {options.runs} rooms are right, with {furniture} faces of furniture.")
    print(f"Largest errors of a side: {largest[0]:.4f}° and {1000 * largest[1]:.2f} mm.")


def timed(command, runs):
    """The fastest run, and the least processor time."""
    results = []
    for _ in range(runs):
        before = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        result = measure(command, settings={})
        results.append((result, sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - before))
    return min(result for result, _ in results), min(seconds for _, seconds in results)


def open3d(options):
    from plyfile import PlyData, PlyElement

    rng = np.random.default_rng(0)
    made = room(options.points or 1_000_000, Layout(furniture=0, strays=0.1, turn=0.3), rng)
    print(
        "| Program | Seconds | CPU seconds | Times ours | Tilt error [mm/m] | Offset error [mm] |"
    )
    print("|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "room.ply")
        vertices = np.rec.fromarrays(made.xyz.T, names="x,y,z")
        PlyData([PlyElement.describe(vertices, "vertex")]).write(path)
        ours = timed([*EMADJUST, "surfaces", path, "--format", "json"], 3)
        lines = {"emadjust": (*ours, planes_of(ours[0].output))}
        for name, every in (("Open3D", 1), ("Open3D on every 20th point", 20)):
            run = timed([options.python, "-c", OPEN3D, path, str(every)], 1 if every == 1 else 3)
            planes = [(p[:3], -p[3] * np.array(p[:3])) for p in json.loads(run[0].output)]
            lines[name] = (*run, planes)
    for name, (run, processor, planes) in lines.items():
        turn, offset = worst(made.faces, planes)
        print(
            f"| {name} | {run.seconds:.2f} | {processor:.2f} | {run.seconds / ours[0].seconds:.1f} "
            f"| {1000 * np.radians(turn):.3f} | {1000 * offset:.3f} |"
        )


def write_large(path, count):
    """A room of ten million points, again and again, each time with a fresh 0.3 mm of noise."""
    import laspy

    layout = Layout(strays=0.1, turn=0.3, origin=(500_000.0, 5_400_000.0, 300.0))
    rng = np.random.default_rng(0)
    made = room(min(count, 10_000_000), layout, rng)
    header = laspy.LasHeader(point_format=0)
    header.offsets, header.scales = layout.origin, [1e-4] * 3
    steps = np.rint((made.xyz - layout.origin) / 1e-4).astype(np.int32).T
    with laspy.open(path, "w", header=header) as file:
        for start in range(0, count, steps.shape[1]):
            part = steps[:, : count - start]
            points = laspy.ScaleAwarePointRecord.zeros(part.shape[1], header=header)
            points.X, points.Y, points.Z = part + rng.integers(-5, 6, part.shape, dtype=np.int32)
            file.write_points(points)
    return made.faces


def large(options):
    from concurrent.futures import ProcessPoolExecutor

    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "room.las")
        # In a process of its own, since a child's peak memory starts from its parent's.
        with ProcessPoolExecutor(1) as pool:
            faces = pool.submit(write_large, path, options.points or 100_000_000).result()
        runs = {
            "laspy, coordinates": timed([sys.executable, "-c", LASPY, path, "xyz"], 2),
            "laspy, raw records": timed([sys.executable, "-c", LASPY, path, "raw"], 2),
            "emadjust surfaces": timed([*EMADJUST, "surfaces", path, "--format", "json"], 1),
        }
    ours = runs["emadjust surfaces"][0]
    print("| Program | Seconds | CPU seconds | Ours over it | Peak [MB] |")
    print("|---" * 5 + "|")
    for name, (run, processor) in runs.items():
        print(
            f"| {name} | {run.seconds:.1f} | {processor:.1f} | {ours.seconds / run.seconds:.1f} "
            f"| {run.megabytes:.0f} |"
        )
    turn, offset = worst(faces, planes_of(ours.output))
    print(f"Largest errors of a side: {turn:.4f}° and {1000 * offset:.2f} mm.")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("case", choices=("rooms", "open3d", "large"))
    parser.add_argument("--runs", type=int, default=100)
    parser.add_argument("--points", type=int)
    parser.add_argument("--python", default=sys.executable, help="an interpreter that has Open3D")
    arguments = parser.parse_args()
    {"rooms": rooms, "open3d": open3d, "large": large}[arguments.case](arguments)
