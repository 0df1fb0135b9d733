"""`calibrate`: a still harmonic trap's stiffness and diffusion, from recorded positions."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from langevin.errors import InputError, finite
from langevin.potentials.catalogue import MovingTrap
from langevin.results.printout import Block, Printable, Table, warning

from ..estimates.estimate import Estimate
from ..estimates.means import LIMIT
from ..files.units import Units, unit_text
from ..recordings.recording import FilePath, distinct_paths
from ..recordings.sources import read_samples
from .exposure import blur_share, gain, shortest_exposure
from .setting import AnyStudy, Setting, setting_of
from .trap_checks import doubt_of, excess_power
from .trap_fit import Fit, Record, fit_trap

_FEWEST_STEPS = 50


@dataclass(frozen=True)
class Calibration(Printable):
    """Everything is in the study's units."""

    stiffness: Estimate
    diffusion: Estimate
    relaxation_time: float
    #: The standard deviation of the tracking noise. Only a known exposure tells it from blur.
    noise: float | None
    samples: int
    trajectories: int
    warnings: tuple[str, ...]
    units: Units | None
    _fit: Fit = field(repr=False, compare=False)

    def as_dict(self) -> dict[str, Any]:
        return {
            "stiffness": self.stiffness.as_dict(),
            "diffusion": self.diffusion.as_dict(),
            "relaxation_time": self.relaxation_time,
            "noise": self.noise,
            "samples": self.samples,
            "trajectories": self.trajectories,
            "warnings": list(self.warnings),
        }

    def _blocks(self) -> list[Block]:
        names = self.units.names if self.units else {base: base for base in ("length", "time", "energy")}
        rows = [
            ["stiffness", _text(self.stiffness), unit_text("stiffness", names)],
            ["diffusion", _text(self.diffusion), unit_text("diffusion", names)],
            ["relaxation time", f"{self.relaxation_time:.3g}", unit_text("time", names)],
        ]
        if self.noise is not None:
            rows.append(["tracking noise", f"{self.noise:.2g}", unit_text("length", names)])
        noun = "trajectory" if self.trajectories == 1 else "trajectories"
        title = f"A still harmonic trap, fitted to {self.samples:,} samples in {self.trajectories:,} {noun}"
        blocks: list[Block] = [title, "", Table(rows)]
        for text in self.warnings:
            blocks += ["", warning(f"Warning: {text}")]
        return blocks


def calibrate(
    files: FilePath | Sequence[FilePath],
    study: AnyStudy,
    *,
    exposure: float | None = None,
    columns: Sequence[str] | None = None,
) -> Calibration:
    """The stiffness and diffusion of a still harmonic trap, allowing for the camera's blur and tracking noise.

    The study, or its path, gives kT, `[units]` and `[recording]`. `exposure` is the time over which each sample is
    averaged. Without it the errors cover every exposure that the record allows.
    """
    if exposure is not None and finite("exposure", exposure) < 0:
        raise InputError(f"exposure must be zero or more, not {exposure!r}")
    setting = setting_of(study, columns)
    if setting.has_mass:
        raise InputError(
            "calibrate fits the spectrum of an overdamped trap, which has no resonance, and would ignore system.mass. "
            "If the particle is overdamped at the rate of sampling, leave out the mass"
        )
    if setting.is_ring:
        raise InputError(
            "calibrate fits a harmonic trap on a line, but system.period makes a ring. For a particle that stays in "
            "one well, leave out the period and give positions that are not wrapped"
        )
    record, notes = _read(distinct_paths(files), setting)
    if setting.kT is None:
        notes.append("The study gives no kT or temperature, so the stiffness is in kT per length squared.")
    fit = _fit_on_better_clock(record, notes)
    model = fit.model
    shortest, longest, doubt_of_blur = _exposures(fit, exposure)
    excess = excess_power(fit)
    doubt = doubt_of(fit, excess) or doubt_of_blur

    variance = model.amplitude / math.sqrt(gain(shortest) * gain(longest))
    from_exposure = math.log(gain(longest) / gain(shortest)) / 2
    sensitivity = (shortest**2 + longest**2) / 12  # d ln(variance)/d ln τ, through the gain

    def estimate(value: float, relative_error: float) -> Estimate:
        if doubt:
            return Estimate(value, math.inf, doubt)
        # The 95 % interval is symmetric in the logarithm, and systematic errors add to it linearly. The error
        # is taken from its upper side, which is the longer one.
        log_half_width = 1.96 * relative_error + from_exposure + excess.total
        return Estimate(value, value * math.expm1(log_half_width) / 1.96)

    if doubt:
        notes.append(f"The calibration is unreliable: {doubt}.")
    if not doubt and from_exposure > fit.error(amplitude=1):
        notes.append(
            f"The unknown exposure leaves ±{from_exposure:.1%} open, which the errors include; give --exposure."
        )
    if not doubt and excess.total:
        cause = "drifts a little" if excess.slow > excess.fast else "departs a little from a harmonic trap's spectrum"
        notes.append(f"The record {cause}; the errors include {excess.total:.1%} for that.")
    noise = None
    if exposure is not None:
        noise = math.sqrt(model.amplitude * max(model.white_share - blur_share(longest), 0))
    return Calibration(
        stiffness=estimate((setting.kT or 1.0) / variance, fit.error(amplitude=1, time=sensitivity)),
        diffusion=estimate(variance / model.relaxation_time, fit.error(amplitude=1, time=sensitivity - 1)),
        relaxation_time=model.relaxation_time,
        noise=noise,
        samples=len(record.x),
        trajectories=len(record.starts),
        warnings=tuple(dict.fromkeys(notes)),
        units=setting.reading.units,
        _fit=fit,
    )


def _read(paths: list[Path], setting: Setting) -> tuple[Record, list[str]]:
    positions, steps, notes = [], [], []
    for path in paths:
        for samples in read_samples(path, MovingTrap(kT=setting.kT or 1.0), setting.reading):
            step = np.diff(samples.time, prepend=0.0)
            step[samples.starts] = math.inf
            if not step.all():
                raise InputError(
                    f"{path}: two samples have the time {samples.time[step.argmin()]:g}; save the times with more "
                    "digits, or tell the trajectories apart by a column named trajectory"
                )
            part = Record(samples.x, step)
            x = part.less_means(samples.x)
            if not np.diff(samples.x)[np.isfinite(step[1:])].any():
                raise InputError(f"{path}: x never changes; check which column holds the position")
            if "centre" in samples.controls and part.less_means(samples.controls["centre"]).std() > 0.2 * x.std():
                raise InputError(f"{path}: the trap's centre moves; calibrate needs a record of a still trap")
            positions.append(x)
            steps.append(step)
            notes += samples.notes
    record = Record(np.concatenate(positions), np.concatenate(steps))
    if record.degrees_of_freedom < _FEWEST_STEPS:
        raise InputError(f"the record is too short: {len(record.x)} samples cannot calibrate a trap; give thousands")
    return record, notes


def _fit_on_better_clock(record: Record, notes: list[str]) -> Fit:
    """A steady camera may have rounded or late time stamps, which would pass for noise and lower the diffusion."""
    fit, even = fit_trap(record), record.on_even_clock()
    if np.allclose(even.inner_steps, record.inner_steps, rtol=0.01, atol=0):
        return fit
    even_fit = fit_trap(even)
    if even_fit.model.misfit >= fit.model.misfit:
        return fit
    notes.append(f"The times are uneven, but the motion fits frames {even.typical_step:.6g} apart, which are used.")
    return even_fit


def _exposures(fit: Fit, exposure: float | None) -> tuple[float, float, str | None]:
    """The shortest and the longest possible exposure, in relaxation times, and a doubt if none fits."""
    model = fit.model
    frame = float(np.quantile(fit.record.inner_steps, 0.05))
    if exposure is not None and exposure > 1.02 * frame:
        raise InputError(
            f"the exposure, {exposure:g}, is longer than the {frame:g} between samples; give it in the study's unit "
            "of time"
        )
    longest = (frame if exposure is None else exposure) / model.relaxation_time
    doubt = None
    if model.white_share + LIMIT * fit.error(white=1) < blur_share(longest):
        limit = "a whole frame" if exposure is None else f"{exposure:g}"
        doubt = f"the record is smoother than an exposure of {limit} makes it; check the exposure, and use no filter"
    if exposure is not None:
        return longest, longest, doubt
    return shortest_exposure(model.white_share + 2 * fit.error(white=1), longest), longest, doubt


def _text(estimate: Estimate) -> str:
    """Significant digits, since a diffusion in m²/s has twelve zeros."""
    if estimate.reliable:
        return f"{estimate.value:.5g} ± {estimate.error:.2g}"
    return f"{estimate.value:.3g} (unreliable)"
