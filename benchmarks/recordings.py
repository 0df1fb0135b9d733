"""Reading and analysing long recordings."""

import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import analysis
import langevin

from .measuring import COMMAND, Figure, process, side_by_side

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


def one_noisy_trajectory(folder: str) -> Iterator[Figure]:
    """A trap that is dragged to and fro, with noise on its measured centre."""
    trap = langevin.MovingTrap()
    protocol = langevin.Protocol.from_function({"centre": "3*sin(2*pi*t/20)"}, 80)
    options = {"particles": 1, "paths": 1, "steps": 7999, "path_every": 1}
    paths = langevin.simulate(trap, protocol, seed=1, progress=False, **options).paths
    centre = np.random.default_rng(1).normal(paths.controls["centre"], 0.02)
    path = Path(folder, "one.csv")
    table = np.column_stack([paths.time, centre, paths.position[0]])
    np.savetxt(path, table, "%.8g", ",", header="time,centre,x", comments="")
    taken = side_by_side({"one": lambda: analysis.compare(analysis.analyze(path, trap))}, rounds=2)["one"]
    yield Figure("8,000 samples with a noisy control, analyze and compare, s", taken, most=3)
    whole = min(process([*COMMAND, "analyze", "one.csv", "--study", "s.toml"], folder)[0] for _ in range(2))
    yield Figure("The same, as a command with its figure, s", whole)


def figures() -> Iterator[Figure]:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "s.toml").write_text('[system]\npotential = "moving-trap"\n')
        yield from one_noisy_trajectory(folder)
        costs = {}
        for rows in (10**6, 10**7):
            write_recording(Path(folder, "x.csv"), rows)
            runs = [process([*COMMAND, "analyze", "x.csv", "--study", "s.toml"], folder)[:2] for _ in range(2)]
            costs[rows] = np.min(runs, axis=0)
    for index, unit in enumerate(("s", "GB")):
        yield Figure(f"1e6 rows of CSV, {unit}", costs[10**6][index])
        yield Figure(f"1e7 rows of CSV, {unit}", costs[10**7][index])
        yield Figure(f"1e7 rows over 1e6, {unit}", costs[10**7][index] / costs[10**6][index], most=10)
