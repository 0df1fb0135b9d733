"""Held controls, cycles, repeats that differ a little, and a record's own diffusion."""

import numpy as np
import pytest
from scipy.signal import lfilter

import analysis
import langevin
from analysis.estimates.correlated import correlated_mean, mean_heat
from langevin import InputError

TRAP, STIFFENING = langevin.MovingTrap(), langevin.StiffeningTrap()
TIME = np.linspace(0, 1, 51)
DRAG = langevin.Protocol([0, 1], {"centre": [0, 1]})


def bead(centre, interval, seed, diffusion=1.0, first=None):
    """Exact positions in a unit trap that holds at each `centre` for one interval. Time runs along the last axis."""
    memory = np.exp(-diffusion * interval)
    kicks = np.random.default_rng(seed).normal(size=centre.shape)
    kicks[..., 1:] = kicks[..., 1:] * np.sqrt(1 - memory**2) + (1 - memory) * centre[..., :-1]
    kicks[..., 0] += centre[..., 0] if first is None else first
    return lfilter([1], [1, -memory], kicks)


def dragged(centre, interval, seed, **options):
    """The same for a trap that moves evenly between the samples."""
    middle = np.append(0.5 * (centre[..., 1:] + centre[..., :-1]), centre[..., -1:], axis=-1)
    return bead(middle, interval, seed, first=centre[..., 0], **options)


@pytest.fixture
def analyze(tmp_path):
    def analyze(columns, *arguments, **options):
        np.savez(tmp_path / "r.npz", **columns)
        return analysis.analyze(tmp_path / "r.npz", *arguments, **options)

    return analyze


def said(result):
    return " ".join(result.warnings)


def drags(count=400, speed=1.0):
    centre = np.broadcast_to(TIME * speed, (count, len(TIME))).copy()
    return {"time": TIME, "x": dragged(centre, TIME[1], seed=1), "centre": centre}


def test_held_controls_jump_at_the_samples_position(analyze):
    recording = analyze({"time": [0, 1, 2], "x": [0.0, 2, 1], "centre": [0.0, 1, 3]}, TRAP, hold=True)
    assert (recording.work[0], recording.heat[0]) == pytest.approx((-1.5 + 2, -2 + 0.5))


def test_held_controls_are_held_against_a_staircase(analyze):
    time = np.linspace(0, 3, 4)
    columns = {"time": time, "x": bead(np.tile(time, (3000, 1)), 1, seed=2), "centre": time}
    held = analysis.compare(analyze(columns, TRAP, hold=True))
    assert held.fokker_planck.work == pytest.approx(1.5 + 2 / np.e + 1 / np.e**2, abs=1e-4)
    assert held.agrees
    assert analysis.compare(analyze(columns, TRAP)).agrees is False


def test_feedback_is_no_violation(analyze):
    random = np.random.default_rng(3)
    first = random.normal(size=2000)
    x = first[:, None] * np.exp(-TIME[1]) + random.normal(size=(2000, 1)) * np.sqrt(1 - np.exp(-2 * TIME[1]))
    x = np.hstack([first[:, None], x, x])
    columns = {"time": [0, 0.02, 0.0200001], "x": x, "centre": 0.1 * x * [0, 1, 1]}
    held = analysis.compare(analyze(columns, TRAP, hold=True))
    assert held.summary.checks.jarzynski.distance < -8 and held.summary.checks.jarzynski.holds is None
    assert "Feedback breaks" in said(held) and "VIOLATION" not in said(held)
    assert "VIOLATION" in (last := analysis.compare(analyze(columns, TRAP)).warnings[-1]) and "feedback" in last


@pytest.mark.parametrize(
    ("flaw", "protocol"),
    [
        *((flaw, None) for flaw in ("noise", "both", "one short", "clock")),
        *((flaw, DRAG) for flaw in ("filtered noise", "origins", "all short")),
    ],
)
def test_repeats_that_differ_a_little_keep_their_theory(analyze, flaw, protocol):
    columns, random = drags(), np.random.default_rng(4)
    if flaw in ("origins", "both"):
        origins = random.uniform(-20, 20, (400, 1))
        columns |= {"x": columns["x"] + origins, "centre": columns["centre"] + origins}
    if flaw in ("noise", "both"):
        columns["centre"] += random.normal(0, 0.03, (400, 51))
    if flaw == "filtered noise":
        columns["centre"] += lfilter([0.02], [1, -0.6], random.normal(size=(400, 51)))
    if flaw == "clock":
        columns["time"] = TIME + random.normal(0, 0.001, (400, 51))
    if "short" in flaw:
        columns |= {"time": np.tile(TIME, (400, 1)), "run": np.repeat(np.arange(400), 51).reshape(400, 51)}
        kept = (columns["time"] < 1) | ((columns["run"] != 0) & (flaw == "one short"))
        columns = {name: column[kept] for name, column in columns.items()}
    result = analysis.compare(analyze(columns, TRAP, protocol))
    duration = 0.98 if flaw == "all short" else 1
    assert result.fokker_planck.work == pytest.approx(duration - 1 + np.exp(-duration), rel=0.015)
    assert result.agrees and result.summary.checks.jarzynski.holds is not False
    notes = {"noise": "taken as noise", "origins": "different origins", "one short": "1 of the 400"}
    assert notes.get(flaw, "") in said(result)


@pytest.mark.parametrize("noise", [0, 0.02])
def test_repeats_that_really_differ_are_not_forced_into_one_protocol(analyze, noise):
    columns = drags(speed=np.linspace(0.8, 1.2, 400)[:, None])
    columns["centre"] += np.random.default_rng(5).normal(0, noise, (400, 51))
    assert analyze(columns, TRAP, DRAG).protocol is None


@pytest.mark.parametrize(("kT", "holds"), [(1, True), (0.3, False)])
def test_jarzynski_takes_each_trajectorys_own_free_energy(analyze, kT, holds):
    final = np.linspace(1, 3, 4000)
    stiffness = np.column_stack([np.ones(4000), final, final])
    x = np.repeat(np.random.default_rng(6).normal(size=(4000, 1)), 3, axis=1)
    recording = analyze({"time": [0, 0, 1], "x": x, "stiffness": stiffness}, langevin.StiffeningTrap(kT=kT))
    checks = analysis.compare(recording).summary.checks
    assert checks.free_energy_change == pytest.approx(0.5 * np.log(final).mean(), abs=1e-5)
    assert checks.jarzynski.holds is holds


def test_a_long_noisy_control_becomes_a_few_straight_pieces(analyze):
    time = np.arange(8000) * 0.01
    centre = np.interp(time, [0, 20, 60, 80], [0, 0, 20, 20])
    noisy = centre + np.random.default_rng(70).normal(0, 0.05, 8000)
    recording = analyze({"time": time, "x": dragged(centre, 0.01, seed=7), "centre": noisy}, TRAP)
    assert len(recording.protocol.time) < 30
    assert analysis.compare(recording).fokker_planck.work == pytest.approx(0.25 * 39, rel=0.02)


def test_partial_trajectories_are_described(analyze):
    columns = {"run": [0, 0, 1, 1], "time": [0, 0.4, 0.6, 1], "x": [0, 0.1, 0, 0.1]}
    result = analysis.compare(analyze(columns, TRAP, DRAG))
    assert "lasts 1: the shortest runs from 0 to 0.4" in said(result) and result.summary.checks is None


def sawtooth(interval, cycles=300, diffusion=1.0):
    """A drag by 1 that jumps back after each unit of time, sampled at any multiple of 0.001."""
    time = np.arange(round(1000 * (cycles + 0.5))) / 1000
    x = bead((time + 0.0005) % 1, 0.001, seed=8, diffusion=diffusion)
    stride = round(1000 * interval)
    return {"time": time[::stride], "x": x[::stride], "centre": time[::stride] % 1}


@pytest.mark.parametrize(("interval", "recorded"), [(0.02, False), (0.013, False), (0.013, True)])
def test_cycles_agree_with_the_periodic_state(analyze, interval, recorded):
    columns = sawtooth(interval)
    if not recorded:
        del columns["centre"]
    recording = analyze(columns, TRAP, DRAG, cycle=1)
    result = analysis.compare(recording)
    assert len(recording.work) == 300 and "left out" in said(result)
    # In the periodic state ⟨x⟩ = t − 1 + e^(−t)/(1 − 1/e), so the drag costs nothing and the jump the rest.
    assert abs(result.work.mean - (1 / (np.e - 1) - 0.5)) < 3 * result.work.error
    assert recording.reset_work.any() and result.agrees
    assert result.summary.checks is None and "where the one before ended" in said(result)
    with pytest.raises(InputError, match="equilibrium start"):
        analysis.entropy_production(recording)
    with pytest.warns(UserWarning, match="assumes independent"):
        analysis.jarzynski(recording)


def test_cycles_with_the_wrong_diffusion_disagree(analyze):
    columns = sawtooth(0.02, diffusion=3)
    del columns["centre"]
    assert analysis.compare(analyze(columns, TRAP, DRAG, cycle=1)).agrees is False


def test_cycles_that_end_in_equilibrium_keep_the_theorems(analyze):
    protocol = langevin.Protocol([0, 0.5, 1, 8], {"centre": [0, 0.4, 0, 0]})
    time = np.arange(500 * 160 + 1) * 0.05
    x = dragged(protocol(time % 8)["centre"], 0.05, seed=9)
    result = analysis.compare(analyze({"time": time, "x": x}, TRAP, protocol, cycle=8))
    assert result.agrees and result.summary.checks.jarzynski.holds


def test_cutting_loses_no_work_and_invents_no_cycle_in_a_gap(analyze):
    time = np.arange(1001) * 0.02
    columns = {"time": time + 7.3, "x": dragged(time, 0.02, seed=10), "centre": time}
    whole, cut = analyze(columns, TRAP), analyze(columns, TRAP, cycle=2)
    assert len(cut.work) == 10 and cut.work.sum() == pytest.approx(whole.work[0])
    gapped = analyze({name: column[(time < 5) | (time > 11)] for name, column in columns.items()}, TRAP, cycle=2)
    assert gapped.work == pytest.approx(cut.work[[0, 1, 6, 7, 8, 9]])


def test_errors_of_correlated_cycles_cover(analyze):
    """A steady drag, cut into cycles of a quarter of the relaxation time, costs 0.25 a cycle in work and in heat."""
    time = np.arange(2001) * 0.05
    covered = []
    for seed in range(300):
        x = bead(time + 0.025, 0.05, seed, first=-1)
        work = (-0.05 * (0.5 * (x[1:] + x[:-1]) - time[:-1] - 0.025)).reshape(400, 5).sum(axis=1)
        heat = work - np.diff(0.5 * (x - time)[::5] ** 2)
        intervals = [mean.interval() for mean in (correlated_mean(work), mean_heat(work, heat, 1), analysis.mean(work))]
        covered.append([low < 0.25 < high for low, high in intervals])
    of_work, of_heat, ignoring = np.mean(covered, axis=0)
    three_errors = 3 * np.sqrt(0.95 * 0.05 / 300)
    assert abs(of_work - 0.95) < three_errors and of_heat > 0.95 - three_errors and ignoring < 0.7
    result = analysis.compare(analyze({"time": time, "x": x, "centre": time}, TRAP, cycle=0.25))
    assert result.work.error == pytest.approx(correlated_mean(work).error) and result.agrees


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cycle": 0}, "greater than zero"),
        ({"cycle": "1"}, "finite number"),
        ({"cycle": 5}, "no whole cycle"),
        ({"cycle": 1e-9}, "shorter than two sampling intervals"),
        ({"hold": "no"}, "True or False"),
    ],
)
def test_bad_cycles_and_holds_are_refused(analyze, options, message):
    with pytest.raises(InputError, match=message):
        analyze(drags(2), TRAP, **options)


def filmed(interval, noise, seed, samples=4000, speed=0.0):
    """A camera that is open for the whole of each interval."""
    time = np.arange(10 * samples) * interval / 10
    x = dragged(speed * time, interval / 10, seed).reshape(-1, 10).mean(axis=1)
    x += np.random.default_rng(seed + 1000).normal(0, noise * np.sqrt(interval), samples)
    time = time.reshape(-1, 10).mean(axis=1)
    return {"time": time, "x": x, "centre": speed * time}


@pytest.mark.parametrize(("interval", "noise", "speed"), [(0.002, 0, 0), (0.02, 0.7, 10), (0.2, 0.5, 1)])
@pytest.mark.parametrize("diffusion", [1, 1.5, 1 / 1.5])
def test_a_wrong_diffusion_is_told_from_blur_noise_and_drift(analyze, interval, noise, speed, diffusion):
    recording = analyze(filmed(interval, noise, seed=11, speed=speed), langevin.MovingTrap(diffusion=diffusion))
    assert ("own diffusion contradicts" in said(recording)) == (diffusion != 1)


@pytest.mark.parametrize("interval", [0.7, 3, 30])
def test_rare_samples_raise_no_alarm_about_diffusion(analyze, interval):
    assert "own diffusion" not in said(analyze(filmed(interval, 0.1, seed=12), TRAP))


@pytest.mark.parametrize("diffusion", [1, 1.5])
def test_diffusion_in_a_stepped_potential(analyze, diffusion):
    edges, levels = [-1, 0, 1], ["a", 0]
    options = {"particles": 8, "paths": 8, "steps": 1000, "path_every": 1, "seed": 13}
    paths = langevin.simulate(langevin.Steps(edges, levels), langevin.Protocol([0, 1], {"a": [0, 2]}), **options).paths
    columns = {"time": paths.time, "x": paths.position, **paths.controls}
    recording = analyze(columns, langevin.Steps(edges, levels, diffusion=diffusion))
    assert ("own diffusion contradicts" in said(recording)) == (diffusion != 1)
