"""A Python potential is the function of the moment it was given, and so are its copies."""

import copy
import pickle
import subprocess
import sys
import types

import cloudpickle
import numba
import numpy as np
import pytest

import langevin

SOURCE = """
import numba, numpy as np
scale, table, pair = 1.0, np.ones(200_000), (np.ones(1), 0)  # Numba itself copies only small arrays

@numba.njit
def helper(x):
    return scale * x

def make():
    cell = 1.0
    def energy(x, centre, default=np.array(1.0)):
        return helper(x - centre) ** 2 * scale * table[7] * pair[0][0] * cell * default * settings.inner.k / 2
    return energy
"""


def test_nothing_that_the_function_read_can_change_it_or_its_copies(monkeypatch):
    settings, inner = types.ModuleType("settings"), types.ModuleType("settings.inner")
    settings.inner, inner.k = inner, 1.0
    monkeypatch.setitem(sys.modules, "settings", settings)
    scope = {"settings": settings, "__name__": "script"}
    exec(SOURCE, scope)
    function = scope["make"]()
    original = langevin.Smooth(function)

    scope["scale"] = scope["table"][7] = scope["pair"][0][0] = inner.k = 2.0
    function.__closure__[0].cell_contents = function.__defaults__[0][()] = 2.0

    copies = [copy.copy(original), copy.deepcopy(original)]
    copies += [pickle.loads(module.dumps(original)) for module in (pickle, cloudpickle)]
    assert [potential.energy(3, centre=1) for potential in (original, *copies)] == [2] * 5
    assert langevin.Smooth(function).energy(3, centre=1) == 2 * 2**8
    elsewhere = "import pickle, sys; print(pickle.load(sys.stdin.buffer).energy(3, centre=1))"
    assert float(subprocess.check_output([sys.executable, "-c", elsewhere], input=pickle.dumps(original))) == 2


def test_a_copy_that_cannot_equal_the_original_is_refused(monkeypatch):
    def helper_module(k):
        module = types.ModuleType("own_helpers")
        exec(f"import numba\n@numba.extending.register_jitable\ndef f(x): return {k} * x * x", vars(module))
        monkeypatch.setitem(sys.modules, "own_helpers", module)
        return module

    helper = helper_module(1).f
    stored = pickle.dumps(langevin.Smooth(lambda x: helper(x)))
    helper_module(2)
    with pytest.raises(langevin.InputError, match="differs from the original"):
        pickle.loads(stored).energy(1)


def test_a_helper_keeps_its_declared_types():
    truncated = numba.njit("int64(float64)")(lambda x: x)
    assert langevin.Smooth(lambda x: truncated(x)).energy(2.5) == 2


def test_a_look_up_beyond_a_table_is_refused():
    table = np.arange(3.0)
    with pytest.raises(langevin.InputError, match="beyond the end"):
        langevin.Smooth(lambda x: table[int(x)]).energy(3.5)
