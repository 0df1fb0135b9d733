import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from langevin import InputError, Protocol
from langevin.protocols.schedule import Pace, Schedule

tables = st.lists(
    st.tuples(st.sampled_from([0, 0.001, 0.1, 1 / 3, 7]), st.floats(-9, 9)), min_size=2, max_size=12
).filter(lambda rows: any(gap for gap, _ in rows[1:]))


@given(tables, st.integers(12, 3000))
def test_the_mesh_lands_on_every_jump_and_on_the_end(rows, steps):
    gaps, values = np.transpose(rows)
    protocol = Protocol(np.cumsum(gaps), {"a": values})
    schedule = Schedule.build(protocol, steps, Pace.even(protocol))
    assert schedule.steps == steps
    assert (schedule.time[0], schedule.time[-1]) == (0, protocol.duration)
    assert (schedule.rows[0, 0], schedule.rows[-1, 0]) == (values[0], values[-1])
    assert np.array_equal(schedule.time[1:][np.diff(schedule.time) == 0], protocol.jumps)
    for nodes, dt in schedule.stretches():
        assert np.diff(schedule.time[nodes]) == pytest.approx(dt, rel=1e-6)
    assert schedule.refined(protocol, 2).steps == 2 * steps


@pytest.mark.parametrize(
    "control", [lambda t: t + (t >= 0.3), lambda t: t + 1 if t > 0.3 else math.fabs(t), "t + step(t - 0.3)"]
)
def test_a_jump_inside_a_function_is_found(control):
    protocol = Protocol.from_function({"a": control}, 1)
    assert protocol.jumps.tolist() == [0.3]
    assert (protocol(0.3, "left")["a"], protocol(0.3)["a"]) == pytest.approx((0.3, 1.3))


def test_end_jumps_and_reversal():
    protocol = Protocol.from_function(lambda t: {"a": t, "b": 2}, 1, before={"a": -1}, after={"b": 5})
    assert protocol.values[[0, 1, -2, -1]].tolist() == [[-1, 2], [0, 2], [1, 2], [1, 5]]
    assert protocol.reversed()(0.25)["a"] == pytest.approx(0.75)
    assert protocol.reversed().values[0].tolist() == [1, 5]


def test_a_fast_oscillation_is_followed():
    protocol = Protocol.from_function({"a": "sin(2*pi*1024*t/duration)"}, 3)
    time = np.random.default_rng(1).uniform(0, 3, 1000)
    assert protocol(time)["a"] == pytest.approx(np.sin(2 * np.pi * 1024 * time / 3), abs=1e-4)


@pytest.mark.parametrize(("width", "resolution"), [(1e-4, None), (1e-5, None), (1e-7, 2e-7)])
@pytest.mark.parametrize("floor", [0, 1])
def test_a_narrow_pulse_is_found(width, resolution, floor):
    protocol = Protocol.from_function({"a": f"{floor} + 3*exp(-((t - 0.41234)/{width})^2)"}, 1, resolution=resolution)
    area = np.trapezoid(protocol.controls["a"] - floor, protocol.time)
    assert area == pytest.approx(3 * width * math.sqrt(math.pi), rel=1e-4)
    assert len(protocol.time) < 20_000


def test_a_declared_narrow_pulse_is_kept():
    protocol = Protocol.from_function({"a": lambda t: float(0.5 <= t < 0.500001)}, 1, jumps=[0.5, 0.500001])
    assert protocol.jumps.tolist() == [0.5, 0.500001]


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Protocol([0, 2, 1], {"a": [0, 1, 2]}), "backwards"),
        (lambda: Protocol([0, 1], {"a": [0, math.nan]}), "nan in row 2"),
        (lambda: Protocol([0, 1], {"a": [0, 1, 2]}), "one number for each time"),
        (lambda: Protocol([1, 1], {"a": [0, 1]}), "two different times"),
        (lambda: Protocol.from_function({"a": "log(t)"}, 1), "at time 0"),
        (lambda: Protocol.from_function({"a": "1/(t^2 - 0.5)"}, 1), "diverges|too fast"),
        (lambda: Protocol.from_function({"a": "1/sqrt(abs(t^2 - 0.5))"}, 1), "diverges"),
        (lambda: Protocol.from_function({"a": "s"}, 1), "only t"),
        (lambda: Protocol.from_function({"a": 1}, 1, before={"b": 0}), "before sets"),
        (lambda: Protocol([0, 1], {"a": 0}).ordered(["b"]), "does not set"),
    ],
)
def test_bad_protocols_are_refused(build, message):
    with pytest.raises(InputError, match=message):
        build()
