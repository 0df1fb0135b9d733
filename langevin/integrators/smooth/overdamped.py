"""The overdamped move in a smooth potential: noise, the boundary and the ledger around a method's own rule."""

from typing import Any, NamedTuple

import numpy as np

from ...compiling.jit import LANES, inline
from ...compiling.vectormath import read_only
from ...potentials.fields.base import CompiledField
from ..batch import CARRIED, POSITION, WORK, Block, scratch_columns
from ..boundaries.line import Boundary
from ..driver import Move, Shared
from ..noise import fill_normals, normals_source
from .conditions import ROOT_TEMPERATURE, TEMPERATURE, changes_at, push_in, warmed
from .ledger import ledger_of

# Columns of `singles`: where the room for the second noise begins. That for the first comes before it.
_SECOND = scratch_columns(6)[3]


class Diffusion(NamedTuple):
    """A step at the temperature kT."""

    dt: float
    D: float
    #: √(2D dt)
    spread: float


class Setting(NamedTuple):
    """What all particles share in one step. The temperature θ and the driving force f are those of mid-step."""

    #: The field as the step begins and as it ends.
    before: Any
    after: Any
    limits: Any
    #: D·dt·f, or None.
    push: Any
    dt: float
    #: Dθ, and √(2Dθ dt).
    diffusion: float
    spread: float


class Rule(NamedTuple):
    """What sets one overdamped method apart from another."""

    #: `landing(x, drift, noises, setting)` returns the next position, as if there were no boundary. `drift` is
    #: D·dt·F(x). `noises` are three of √(2Dθ dt)·ξ: this step's, the previous step's, and an independent second one.
    landing: Any
    #: Whether it reads the previous noise, and the second. Otherwise they are NaN, so that no use goes unnoticed.
    remembers: bool = False
    draws_twice: bool = False
    #: Whether it reads the noise only in the sum x + noise, so that the boundary may shorten a long kick.
    only_adds_noise: bool = True
    #: Whether to keep a particle in registers for two steps, which gives the same bits. That speeds up a step of a few
    #: operations, and slows down a longer one, of which the processor then overlaps fewer. It allows just one noise.
    two_at_once: bool = False


def drift_anywhere(field: CompiledField, boundary: Boundary) -> Any:
    """A helper `drift_at(x, c, limits)`. Beyond a wall the particle feels the potential's mirror image."""
    feel, confine = field.feel, boundary.confine

    @inline
    def drift_at(x: float, c: Any, limits: Any) -> float:
        image, sign = confine(x, limits)
        return sign * feel(image, c)[0]

    return drift_at


def overdamped(field: CompiledField, boundary: Boundary, rule: Rule) -> Move:
    load, feel, confine, shorten = field.load, field.feel, boundary.confine, boundary.shorten
    landing, remembers, draws_twice, only_adds_noise, two_at_once = rule
    open_ledger, note_change, close_ledger = ledger_of(field)
    draw = normals_source(1)

    @inline
    def setting_of(shared: Shared, n: int) -> Setting:
        lookup, conditions, pushes, at_kT = shared.constants
        before, after = load(shared.rows[n], lookup), load(shared.rows[n + 1], lookup)
        diffusion = warmed(at_kT.D, conditions, n, TEMPERATURE)
        spread = warmed(at_kT.spread, conditions, n, ROOT_TEMPERATURE)
        return Setting(before, after, shared.limits, push_in(pushes, n), at_kT.dt, diffusion, spread)

    @inline
    def move_lane(particles: np.ndarray, i: int, normal: float, second: float, setting: Setting) -> None:
        x, noise = particles[POSITION + i], setting.spread * normal
        drift, work = feel(x, setting.before)
        noises = noise, particles[CARRIED + i] if remembers else np.nan, setting.spread * second
        particles[POSITION + i], sign = confine(landing(x, drift, noises, setting), setting.limits)
        particles[WORK + i] += work
        if remembers:  # a wall turns the noise round with the path, or particles would gather there
            particles[CARRIED + i] = sign * noise

    def step(block: Block, shared: Shared, n: int) -> None:
        particles, constants = block.particles, shared.constants
        if changes_at(constants.conditions, n):
            note_change(particles, shared.rows, constants.lookup, constants.conditions, n)
        first = second = block.singles[draw(block.stream, block.singles, shared.pairing, n) :]
        if draws_twice:
            second = block.singles[_SECOND + draw(block.stream, block.singles[_SECOND:], shared.pairing, n) :]
        setting = setting_of(shared, n)
        if only_adds_noise:
            shorten(first, setting.spread, shared.limits)
        normals = read_only(first)
        seconds = read_only(second) if draws_twice else normals
        for i in range(LANES):
            move_lane(particles, i, normals[i], seconds[i] if draws_twice else np.nan, setting)

    def steps_in_twos(block: Block, shared: Shared) -> int:
        particles, constants, n = block.particles, shared.constants, 0
        while n + 2 < len(shared.rows) and len(shared.pairing) == 0 and not changes_at(constants.conditions, n + 1):
            if changes_at(constants.conditions, n):
                note_change(particles, shared.rows, constants.lookup, constants.conditions, n)
            fill_normals(block.stream, block.singles)
            normals, first, second = read_only(block.singles), setting_of(shared, n), setting_of(shared, n + 1)
            for i in range(LANES):
                move_lane(particles, i, normals[i], np.nan, first)
                move_lane(particles, i, normals[LANES + i], np.nan, second)
            n += 2
        return n

    move = Move(open_ledger, step, close_ledger)
    return move._replace(unwatched_steps=steps_in_twos) if two_at_once else move
