"""Arguments mean what they seem to, or are refused."""

import datetime

import numpy as np
import pandas as pd
import pytest
from helpers import QUENCH, WELL, assert_same_bits

import analysis
import langevin
from langevin import InputError, Protocol

TRAP, DRAG = langevin.MovingTrap(), Protocol([0, 1], {"centre": [0, 1]})


class Quantity(np.ndarray):
    """Like those of Pint and Astropy, it turns into bare numbers without complaint."""

    units = "nanometre"


def simulate(**options):
    return langevin.simulate(WELL, QUENCH, **{"seed": 1, "steps": 200} | options)


TAKES_TWO_NUMBERS = {
    "time": lambda v: Protocol(v, {"a": [0, 1]}),
    "control": lambda v: Protocol([0, 1], {"a": v}),
    "jumps": lambda v: Protocol.from_function({"a": 1}, 5, jumps=v),
    "call": DRAG,
    "start": lambda v: simulate(start=v),
    "paths": lambda v: simulate(particles=9, paths=v),
    "walls": lambda v: langevin.MovingTrap(walls=v),
    "dividers": lambda v: langevin.Smooth("x^2", dividers=v),
    "edges": lambda v: langevin.Steps(v, [0]),
    "levels": lambda v: langevin.Steps([0, 1, 2], v),
    "x": lambda v: TRAP.energy(v, centre=0),
    "energy's control": lambda v: TRAP.energy(0, centre=v),
    "compartment": WELL.compartment,
    "mean": analysis.mean,
    "jarzynski": analysis.jarzynski,
    "bennett": lambda v: analysis.bennett([0, 1], v),
    "hellinger": lambda v: analysis.hellinger(v, [0.5, 0.5]),
    "rates": lambda v: analysis.three_state_rates(WELL, v, 0),
    "point": lambda v: analysis.convert_coordinates(WELL, v, "controls", "flat"),
    "optimum": lambda v: analysis.exact_optimum(WELL, 100).occupation(v),
    "bounds": lambda v: analysis.optimize(TRAP, DRAG, bounds={"centre": v}),
    "changes": lambda v: analysis.load_study(None, {"system.walls": v}).point().potential,
}
NOT_PLAIN = {
    "timedelta64": np.array([0, 1], "m8[ns]"),
    "datetime64": np.array([0, 1], "M8[ns]"),
    "a list of timedelta64": [0, np.timedelta64(1, "ns")],
    "timedelta": [datetime.timedelta(0), datetime.timedelta(1)],
    "pandas time spans": pd.Series(pd.to_timedelta([0, 1], "s")),
    "zoned dates": pd.Series(pd.to_datetime([0, 1], utc=True)),
    "masked": np.ma.array([0.0, 1.0], mask=[0, 1]),
    "complex": np.array([0, 1 + 1j]),
    "quantity": np.array([0.0, 1.0]).view(Quantity),
    "a list of quantities": [0, np.array(1.0).view(Quantity)],
}


@pytest.mark.parametrize("call", TAKES_TWO_NUMBERS.values(), ids=TAKES_TWO_NUMBERS)
def test_what_is_not_plain_numbers_is_refused(call):
    for values in NOT_PLAIN.values():
        with pytest.raises(InputError, match=r"time spans|masked|complex|nanometre|finite number"):
            call(values)


@pytest.mark.parametrize("span", [np.timedelta64(5, "ns"), datetime.timedelta(5), pd.Timedelta(5, "s")])
def test_a_time_span_is_refused_with_the_remedy(span):
    with pytest.raises(InputError, match="divide by the unit"):
        Protocol.from_function({"a": 1}, span)


@pytest.mark.parametrize("name", ["time", "jumps", "call", "start", "paths", "walls", "dividers", "edges", "bounds"])
def test_truth_values_are_no_times_or_places(name):
    for values in ([False, True], np.array([False, True]), pd.Series([False, True], dtype="boolean")):
        with pytest.raises(InputError, match=r"True|False"):
            TAKES_TWO_NUMBERS[name](values)


def test_truth_values_switch_a_control_and_count_in_a_mean():
    assert Protocol([0, 1], {"a": [False, True]}).values.tolist() == [[0], [1]]
    assert analysis.mean(np.arange(4) > 0).mean == 0.75


@pytest.mark.parametrize("dtype", [float, "Float64", "Int64", "uint8", object, "category"])
def test_a_data_frame_is_a_dict_of_columns(dtype):
    frame = pd.DataFrame({"time": [1, 2, 4], "units": [3, 0, 5], "b": [1, 1, 2]}, index=[7, 7, 0]).astype(dtype)
    protocol = Protocol(frame.time, frame[["units", "b"]])
    assert (protocol.names, protocol.time.tolist()) == (("units", "b"), [0, 1, 3])
    assert protocol.values.tolist() == [[3, 1], [0, 1], [5, 2]]


def test_a_series_is_a_dict_or_a_list():
    row = pd.Series({"a": 2.0})
    assert Protocol.from_function(row, 1, before=row - 2, after=row + 1).values[[0, 1, -1], 0].tolist() == [0, 2, 3]
    assert langevin.Smooth("a*x^2", constants=row).energy(3) == 18
    start = pd.Series([0.5, -0.5, 0.25], index=[2, 0, 1], dtype="Float64")
    given = simulate(start=start, paths=pd.Series([2], index=[0]))
    assert_same_bits(given, simulate(start=[0.5, -0.5, 0.25], paths=[2]))


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Protocol([0, 1], pd.DataFrame([[0, 1], [2, 3]], columns=["a", "a"])), "twice"),
        (lambda: Protocol([0, 1], pd.Series([0, 1], name="a")), "must have names"),
        (lambda: Protocol([0, 1], {"a": pd.Series([0, None], dtype="Int64")}), "missing|nan"),
        (lambda: langevin.Smooth("x^2", dividers=pd.DataFrame([[5, 6]])), "flat list"),
        (lambda: langevin.MovingTrap(walls="12"), "flat list"),
        (lambda: analysis.exact_optimum(WELL, 100, final={0.98, 0.01}), "no order"),
        (lambda: analysis.analyze(pd.DataFrame({"time": [0], "x": [0]}), TRAP), "reads files"),
        (lambda: WELL.free_energy(tilt=[0, 1], barrier=0), "one number"),
        (lambda: WELL.compartment([0, np.nan]), "no compartment"),
        (lambda: DRAG(0.5, side="r"), "side"),
    ],
)
def test_what_could_be_misread_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()


def test_series_in_different_orders_give_a_warning():
    frame = pd.DataFrame({"time": [1, 0], "a": [5, 6]})
    with pytest.warns(UserWarning, match="different orders") as caught:
        Protocol(frame.time.sort_values(), frame[["a"]])
    assert caught[0].filename == __file__


def test_unsigned_controls_do_not_wrap_round():
    assert np.array_equal(analysis.three_state_rates(WELL, np.uint8(3), 1), analysis.three_state_rates(WELL, 3.0, 1))


def test_a_clock_s_ticks_keep_their_last_digits():
    assert Protocol(1_700_000_000 * 10**9 + np.array([0, 1, 1000]), {"a": 0}).time.tolist() == [0, 1, 1000]


def test_arrays_may_be_changed_afterwards():
    values, durations = np.array([0.0, 0.5]), [10, 20]
    protocol, steps, ensemble = Protocol(values, {"a": values}), langevin.Steps(values, [0]), simulate(start=values)
    study = analysis.load_study(None, {"sweep.protocol.duration": durations})
    values[1] = durations[1] = 9
    assert protocol.time[1] == protocol.values[1, 0] == steps.edges[1] == ensemble.initial_position[1] == 0.5
    assert study.sweep["protocol.duration"] == [10, 20]


@pytest.mark.parametrize("seed", [2.0**53, np.float64(2**62 + 1), np.float32(2**24 + 1)])
def test_a_float_that_may_have_been_rounded_is_no_seed(seed):
    with pytest.raises(InputError, match="too large to hold"):
        simulate(particles=9, seed=seed)
    with pytest.raises(InputError, match=r"run\.seed is the float"):
        analysis.load_study(None, {"run.seed": seed}).point()


def test_a_sweep_s_seeds_survive_pandas_beside_a_failed_point(tmp_path):
    changes = {
        "system": {"potential": "quartic-double-well"},
        "protocol": {"kind": "formula", "duration": 2, "controls": {"tilt": "t"}},
        "run.particles": np.int64(300),
        "sweep.run.steps": np.array([5, 2000]),
    }
    study = analysis.load_study(None, changes)
    failed, finished = analysis.run_study(study, tmp_path)
    frame = pd.DataFrame(analysis.load_campaign(tmp_path))
    assert "failure" in failed
    assert frame.seed.tolist() == [point.seed for point in study.points()]
    assert frame.seed[1] == finished["seed"] > 2**53
    assert analysis.load_study(None, {"run.seed": frame.seed[1]}).point().seed == frame.seed[1]
