"""What formulas mean in a study: their names, their jumps and their ends."""

import math
import pickle

import numpy as np
import pytest

import analysis
import langevin
from langevin import InputError, Protocol, Smooth
from langevin.problem import Problem


def point_of(potential, controls, protocol=None, **system):
    recipe = {"kind": "formula", "duration": 1, "controls": controls} | (protocol or {})
    return analysis.load_study(None, {"system": {"potential": potential, **system}, "protocol": recipe}).point()


def test_two_spellings_of_a_sigmoid_give_one_protocol():
    time = np.linspace(0, 10, 2001)
    for text in ("3/(1+exp((t-7.3)/0.01))", "3*exp(730 - 100*t)/(1 + exp(730 - 100*t))"):
        found = Protocol.from_function({"tilt": text}, 10)(time)["tilt"]
        assert found == pytest.approx(1.5 * (1 - np.tanh((time - 7.3) / 0.02)), abs=3e-6)


@pytest.mark.parametrize(
    ("text", "controls", "constants", "energy"),
    [
        ("µ*x^2", {"µ": 3}, {}, 12),
        ("µ*x^2 + μ*x", {"µ": 3, "μ": 5}, {}, 22),
        ("l*x^2 + ℓ*x^4", {"l": 1}, {"ℓ": 2}, 36),
        ("ℓ*𝑥^2", {"l": 3}, {}, 12),  # a look-alike that is the only spelling
        ("k*x² + (x - 1)³ + 10⁻¹*x⁻²", {"k": 3}, {}, 13.025),
        ("π*k*x²", {"k": 1}, {}, 4 * math.pi),
        ("π*x²", {"π": 3}, {}, 12),
        ("π*k*x²", {"k": 1}, {"π": 3}, 12),
        ("x²/σ²", {"σ²": 8}, {}, 0.5),
        ("x²/σ²", {"σ": 8}, {}, 1 / 16),
    ],
)
def test_names_are_as_typed(text, controls, constants, energy):
    point = point_of(text, controls, constants=constants)
    potential = pickle.loads(pickle.dumps(point.potential))
    assert potential.energy_at(np.array(2.0), point.protocol.values[0]) == pytest.approx(energy)
    assert Smooth(text, constants=constants).energy(2, **controls) == pytest.approx(energy)


def test_one_value_never_serves_two_names():
    with pytest.raises(InputError, match="'ℓ', which the protocol does not set"):
        _ = point_of("l*x^2 + ℓ*x^4", {"l": 1}).protocol


def test_pi_as_a_control_in_a_table_and_a_stored_result(tmp_path):
    (tmp_path / "p.csv").write_text("time,π\n0,1\n1,2\n", encoding="utf-8")
    recipe = {"kind": "table", "file": str(tmp_path / "p.csv")}
    point = analysis.load_study(None, {"system": {"potential": "π*x^2"}, "protocol": recipe}).point()
    assert point.potential.controls == point.protocol.names == ("π",)
    langevin.save(langevin.simulate(Smooth("π*x^2"), point.protocol, particles=10, seed=1), tmp_path / "r.h5")
    assert langevin.load(tmp_path / "r.h5").potential.controls == ("π",)


@pytest.mark.parametrize(
    ("text", "same"),
    [
        ("k*abs(x - floor(x) - 0.5)", "k*(0.5 - acos(cos(2*pi*x))/(2*pi))"),
        ("k*sign(x)*x", "k*abs(x)"),
        ("x^2 + 3*step(x - k + 1)*(x - k + 1)", "x^2 + 3*max(x - k + 1, 0)"),
        ("x^2*(1 + step(k - 1.5)*(k - 1.5))", "x^2*(1 + max(k - 1.5, 0))"),
    ],
)
def test_a_continuous_potential_may_be_spelt_with_jumps(text, same):
    ramp = Protocol([0, 1], {"k": [1, 2]})
    first, second = (analysis.fokker_planck(Smooth(t, walls=[-2, 2]), ramp).heat for t in (text, same))
    assert first == pytest.approx(second, rel=1e-4)


@pytest.mark.parametrize(
    ("jump", "message"),
    [
        ("k*floor(x)", "near x = "),
        ("1e-4*k*step(x - 0.3)", "near x = 0.3"),
        ("max(0, 0.01 - abs(k - 1.37))*step(x - 0.3)", "near x = 0.3 when k = 1.37"),
        ("step(x - k + 1)*max(k - 1.9, 0)*(2 - k)", "near x = 0.9[45]"),
        ("max(0, 0.01 - abs(k - 1.37))*atan(1/(x - 0.3))", "near x = 0.3"),
        ("max(0, 0.01 - abs(k - 1.37))*(x - 0.3137)/abs(x - 0.3137)", "near x = 0.3137"),
        ("x*step(k - 1.37)", "in its controls, at k = 1.37"),
    ],
)
def test_a_jump_is_refused_wherever_the_protocol_opens_it(jump, message):
    with pytest.raises(InputError, match=f"discontinuous {message}"):
        _ = Problem(Smooth(f"x^2 + {jump}", walls=[-2, 2]), Protocol([0, 1], {"k": [1, 2]}), start=0.1).grid


def test_a_step_at_the_start_gets_a_hint():
    protocol = point_of("k*x^2/2", {"k": "1 + step(t)"}).protocol
    assert np.all(protocol.values == 2)
    assert "before = {k = 1}" in protocol.origin["notes"][0]
    assert not point_of("k*x^2/2", {"k": "1 + step(t)"}, {"before": {"k": 1}}).protocol.origin
    for text in ("1 + step(t - 0.5)", "1 + t*step(t)", "t*step(1 - t)", "step(t)*sqrt(t)"):
        assert not point_of("k*x^2/2", {"k": text}).protocol.origin


def test_slow_driving_does_not_overlook_a_jump_in_a_control():
    with pytest.raises(InputError, match="discontinuous in its controls"):
        analysis.thermodynamic_length(Smooth("x^2 + x*step(k - 1.37)"), Protocol([0, 1], {"k": [1, 2]}))
