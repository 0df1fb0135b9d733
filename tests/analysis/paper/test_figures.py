import re

import pandas
import pytest
from helpers import invoke
from PIL import Image


def test_the_figures_and_the_numbers_behind_them(tmp_path):
    invoke("figures", "--out", tmp_path, "--particles", 2000)
    assert len(list(tmp_path.glob("*.png"))) == len(list(tmp_path.glob("*.pdf"))) == 7
    with Image.open(tmp_path / "cycle.gif") as animation:
        assert animation.n_frames > 30

    def curves(name):
        return dict(iter(pandas.read_csv(tmp_path / f"{name}.csv").groupby("series")))

    assert curves("fig2-cycles")["erasure"].barrier_kT.min() == pytest.approx(-2.14, abs=0.005)
    assert curves("fig3-beyond-erasure")["initial p_left 0.5"].hellinger.max() == pytest.approx(2 - 2**0.5)
    slowest = {name: 1000 * curve.excess_heat_kT.iloc[-1] for name, curve in curves("heat-against-duration").items()}
    assert slowest["model, exact optimiser"] == pytest.approx(1.7943, rel=0.005)
    assert slowest["particle, Fokker–Planck"] == pytest.approx(1.2034, rel=0.005)
    least = {name: curve.excess_heat_kT.to_numpy() for name, curve in curves("least-excess-heat").items()}
    assert (least["full control"] < least["particle, its own optimum"]).all()
    assert (least["particle, its own optimum"] < least["three-state optimum"]).all()


def test_bench_of_a_study_writes_its_plot(tmp_path):
    changes = ("system.barrier_half_width=0.3", "protocol.duration=5", "run.particles=2000")
    table = invoke("bench", *(f"--set={change}" for change in changes), "--out", tmp_path, "--accuracy", 0.05)
    assert "skew" in table and re.search("Cheapest for 0.05 kT: (resolvent|compensated)", table)
    assert (tmp_path / "bench-paper.png").exists()
