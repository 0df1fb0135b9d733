import numba
import numpy as np
import pytest
from scipy import stats

from langevin.compiling import vectormath as vm
from langevin.compiling.jit import LANES
from langevin.integrators import noise


@numba.njit
def draw(streams, pairs):
    normals = np.empty((pairs, len(streams), 2 * LANES), np.float32)
    for pair in range(pairs):
        for block in range(len(streams)):
            noise.fill_normals(streams[block], normals[pair, block])
    return normals


def normals_of(seed, blocks=8, pairs=2048):
    """A row for each step, and a column for each particle."""
    drawn = draw(noise.streams_for(seed, 0, blocks), pairs).reshape(pairs, blocks, 2, LANES)
    return drawn.transpose(0, 2, 1, 3).reshape(2 * pairs, -1).astype(float)


@pytest.fixture(scope="module")
def normals():
    return normals_of(1)


def worst_moment(x):
    x, scores = x.ravel(), []
    power = x.copy()
    for n in range(1, 7):
        exact, square = stats.norm.moment(n), stats.norm.moment(2 * n)
        scores.append(abs(power.mean() - exact) / np.sqrt((square - exact**2) / x.size))
        power *= x
    return max(scores)


def correlation(a, b):
    return max(abs(np.mean(a * b)), abs(np.mean((a * a - 1) * (b * b - 1))) / 2) * np.sqrt(a.size)


def test_moments(normals):
    assert worst_moment(normals) < 4
    assert worst_moment(1.002 * normals) > 4


def test_shape_and_tails(normals):
    edges = np.concatenate([[-np.inf], np.linspace(-4.75, 4.75, 39), [np.inf]])
    expected = normals.size * np.diff(stats.norm.cdf(edges))
    assert stats.chisquare(np.histogram(normals, edges)[0], expected).pvalue > 1e-3
    assert stats.chisquare(np.histogram(normals.clip(-4.2, 4.2), edges)[0], expected).pvalue < 1e-6


def test_the_tails_are_cut_where_the_docs_say():
    empty = np.zeros((1, 4 * LANES), np.uint64)  # this state gives only zero bits: the largest radius
    assert abs(draw(empty, 1)).max() == pytest.approx(noise.TAIL_CUT, rel=1e-6) == pytest.approx(6.66, abs=0.005)


def test_normals_are_as_near_to_box_and_muller_as_the_docs_say():
    streams = noise.streams_for(4, 0, 200)
    states, words = streams.copy(), []
    for _ in range(3):  # xoshiro256+, from the first quarter of each block's streams
        words.append((states[:, :LANES] + states[:, 3 * LANES :])[:, : LANES // 4])
        noise.uniforms(states)
    bits = np.hstack(words).view(np.uint32)
    radius = np.sqrt(-2 * np.log((bits[:, :LANES] % 2**31 + 0.5) / 2**31))
    angle = 2 * np.pi * (np.hstack([bits[:, LANES:], bits[:, LANES:] << 16]) / 2**32 + 2.0**-17)
    exact = np.hstack([radius * np.sin(angle), radius * np.cos(angle)])
    assert np.all(abs(draw(streams, 1)[0] - exact) < 2e-5 * np.tile(radius + 1, 2))


def test_independence_across_steps_particles_and_seeds(normals):
    for lag in (1, 2, 3):
        assert correlation(normals[lag:], normals[:-lag]) < 4
    for lag in (1, 2, LANES // 4, LANES // 2, LANES):
        assert correlation(normals[:, lag:], normals[:, :-lag]) < 4
    assert correlation(normals, normals_of(2)) < 4
    assert correlation(normals[1:], normals[:-1] + 0.003 * normals[1:]) > 4


def test_the_first_draws_of_neighbours_are_independent():
    first = stats.norm.ppf(noise.uniforms(noise.streams_for(3, 0, 4000)))
    assert worst_moment(first) < 4
    assert correlation(first[1:], first[:-1]) < 4


def test_the_generator_is_xoshiro():
    """The first outputs of xoshiro256++ from the state 1, 2, 3, 4."""
    stream = np.repeat(np.arange(1, 5, dtype=np.uint64), LANES)
    assert [noise.next_bits(stream, 5) for _ in range(3)] == [41943041, 58720359, 3588806011781223]


@pytest.mark.parametrize("name", ["exp", "expm1", "log", "sin", "cos", "tan", "tanh", "sinh", "cosh"])
def test_vector_functions_match_numpy(name):
    random = np.random.default_rng(1)
    x = np.concatenate([random.normal(0, 1, 2000) * 10.0 ** random.integers(-12, 3, 2000), [0, np.nan, 800, -800, 1e5]])
    with np.errstate(all="ignore"):
        expected = getattr(np, name)(x)
    assert [getattr(vm, name)(value) for value in x] == pytest.approx(expected, rel=4e-15, abs=1e-300, nan_ok=True)


def test_vector_power_matches_numpy():
    pairs = np.array([(x, y) for x in (-2.5, 0, 0.3, 7) for y in (-3, 0, 2, 0.7, 65)])
    with np.errstate(all="ignore"):
        assert [vm.power(*pair) for pair in pairs] == pytest.approx(np.power(*pairs.T), rel=1e-13, nan_ok=True)
