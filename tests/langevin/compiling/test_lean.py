"""The lean compiler must compute what Numba's own does, and give way to it where it cannot work."""

import gc
import sys
import weakref

import numba
import numpy as np
import pytest

from langevin.compiling import lean
from langevin.compiling.jit import OPTIONS, apart, kernel
from langevin.compiling.lean import libraries, pipelines


def is_lean(compiled):
    return all(isinstance(each.library, libraries.KernelLibrary) for each in compiled.overloads.values())


def shuffle(cube, whole, singles):
    for i in range(-2, 2):
        for j in range(-3, 3):
            cube[i, j, i + j] += cube[-1 - i, j, np.uint8(1)] / (j + 0.5) - whole[j] // 2 + singles[i] ** 2
            whole[j] = cube[i, j, -1] * 3 + (i << 2) % 3 + (j > i)
            singles[j] = cube[i][j][1:][0] + whole[-j]


def test_indices_and_conversions_mean_what_they_do_in_numba():
    def arrays():
        return np.arange(60.0).reshape(3, 4, 5) - 7, np.arange(-3, 3, dtype=np.int32), np.ones(4, np.float32)

    ours, numbas, compiled = arrays(), arrays(), kernel(shuffle, cache=False)
    compiled(*ours)
    numba.njit(**OPTIONS)(shuffle)(*numbas)
    assert is_lean(compiled)
    for found, expected, first in zip(ours, numbas, arrays()):
        np.testing.assert_allclose(found, expected, rtol=1e-14)
        assert not np.array_equal(found, first)


@apart
def tail(values):
    return values[1:]


def test_arrays_live_as_long_as_they_are_used_and_no_longer():
    reads, returns = kernel(lambda a: a[1:][0], cache=False), kernel(lambda a: tail(a), cache=False)
    values = np.arange(3.0)
    alive = weakref.ref(values)
    assert reads(values) == 1
    view = returns(values)
    del values
    assert alive() is not None and list(view) == [1, 2]
    del view
    gc.collect()
    assert alive() is None and is_lean(reads) and is_lean(returns)


def test_other_internals_of_numba_leave_the_work_to_its_own_compiler(monkeypatch):
    monkeypatch.setattr(libraries.KernelLibrary, "_optimize_final_module", lambda: None)
    compiled = kernel(lambda x: 2 * x, cache=False)
    assert compiled(3) == 6 and not is_lean(compiled) and gc.isenabled()
    monkeypatch.delattr(lean, "pipelines")
    monkeypatch.setitem(sys.modules, pipelines.__name__, None)
    assert kernel(lambda x: 3 * x, cache=False)(3) == 9


def test_a_mistake_in_a_kernel_is_still_reported():
    with pytest.raises(numba.TypingError):
        kernel(lambda x: x.missing, cache=False)(1.0)


def double(x):
    return 2 * x


def test_an_edit_of_the_compiler_compiles_again(tmp_path, monkeypatch):
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    misses = []
    for digest in ("one", "one", "another"):
        monkeypatch.setattr(lean, "DIGEST", digest)
        compiled = kernel(double)
        assert compiled(2) == 4
        misses.append(compiled.stats.cache_misses.total())
    assert misses == [1, 0, 1]


def visits(start, stop):
    total = 0
    for i in range(start, stop):
        for j in range(i):
            total += 1000 + j
    for i in range(stop, start, -2):
        total += i
    return total + sum([i for i in range(stop)])


def test_loops_visit_what_they_do_in_python():
    compiled = kernel(visits, cache=False)
    for bounds in [(0, 0), (3, 1), (-4, 5), (2, 3), (-5, -2)]:
        assert compiled(*bounds) == visits(*bounds)
    assert is_lean(compiled)


def remainder(a, b):
    a %= b
    return a


def test_an_operation_that_is_only_ever_made_in_place_stays_lean():
    compiled = kernel(remainder, cache=False)
    assert compiled(np.float32(7), np.float32(4)) == 3 and is_lean(compiled)
