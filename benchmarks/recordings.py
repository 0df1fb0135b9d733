"""Reading and analysing long recordings."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import langevin

from .measuring import COMMAND, Figure, process

SAMPLES = 1000


def write_recording(path: Path, rows: int) -> None:
    protocol = langevin.Protocol([0, 2], {"centre": [0, 2]})
    count = rows // SAMPLES
    options = {"particles": count, "paths": count, "steps": SAMPLES - 1, "path_every": 1}
    paths = langevin.simulate(langevin.MovingTrap(), protocol, seed=1, progress=False, **options).paths
    with path.open("w") as file:
        print("trajectory,time,centre,x", file=file)
        for label, x in enumerate(paths.position):
            np.savetxt(
                file, np.column_stack([np.full(SAMPLES, label), paths.time, paths.controls["centre"], x]), "%.8g", ","
            )


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.toml").write_text('[system]\npotential = "moving-trap"\n')
        costs = {}
        for rows in (10**6, 10**7):
            write_recording(Path(folder, "x.csv"), rows)
            runs = [process([*COMMAND, "analyze", "x.csv", "--study", "s.toml"], folder)[:2] for _ in range(2)]
            costs[rows] = np.min(runs, axis=0)
    for index, unit in enumerate(("s", "GB")):
        yield Figure(f"1e6 rows of CSV, {unit}", costs[10**6][index])
        yield Figure(f"1e7 rows of CSV, {unit}", costs[10**7][index])
        yield Figure(f"1e7 rows over 1e6, {unit}", costs[10**7][index] / costs[10**6][index], most=10)
