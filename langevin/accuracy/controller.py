"""The controller of accuracy: it chooses a run's mesh, or judges a given one.

A `Source` measures how results change when the steps are halved. A `Ladder` extrapolates from that to each result's
`Bias`, and holds it against its `Tolerance`. The `Rules` of an integrator's family say which sources there are.
"""

import contextlib
from collections.abc import Callable
from dataclasses import dataclass

from ..errors import InputError
from ..integrators.base import Integrator
from ..integrators.stepped.skew import Skew
from ..potentials.steps import Steps
from ..protocols.schedule import MAX_STEPS, Schedule
from .bias import Bias, known_bias
from .findings import Biased, Finding, Remedies, Unmeasured, sentence
from .ladder import BlowsUp, Ladder, TooManySteps
from .rules import Mesh, Rules
from .smooth.rules import InertialRules, OverdampedRules
from .stepped.rules import ResolventRules, SkewRules
from .tolerances import SHAPES, default_accuracy

# A mesh that fails the caller's own check is doubled at most so often.
_MOST_DOUBLINGS = 4
# To name the automatic count in a warning, trials go to at most so many times the given steps.
_FURTHEST_LOOK = 64

#: The caller's own check of an automatic mesh, for an error that is known directly and has no order.
Check = Callable[[Mesh], bool]


@dataclass(frozen=True)
class Assessment:
    """What is known of a mesh's error before any particle moves."""

    #: The estimated bias of each result that was judged, on this mesh, whether or not it is too large.
    biases: tuple[Bias, ...]
    findings: tuple[Finding, ...]
    warnings: tuple[str, ...]
    #: The mesh's own shift of each of `evolution.exponential_means`, where that can be computed.
    exponential_bias: tuple[float | None, ...]
    #: The error that the distribution functions keep within. None if they miss their tolerance, or were not judged.
    distribution_accuracy: float | None
    #: From `known_bias`. It is empty in that case too, so that a verdict never excuses steps that are too few.
    known_bias: dict[str, float]


def rules_for(integrator: Integrator, particles: int, accuracy: float | None = None) -> Rules:
    accuracy = accuracy or default_accuracy(particles)
    if isinstance(integrator.problem.potential, Steps):
        return (SkewRules if isinstance(integrator, Skew) else ResolventRules)(integrator, particles, accuracy)
    return (InertialRules if integrator.is_inertial else OverdampedRules)(integrator, particles, accuracy)


class Controller:
    """For one integrator and a run of so many particles. Steps are those of one cycle."""

    def __init__(self, integrator: Integrator, particles: int, accuracy: float | None = None) -> None:
        """`accuracy` is the error allowed in a distribution function, if the user chose one."""
        self._integrator, self._repeat, self._particles = integrator, integrator.problem.repeat, particles
        self._rules, self._given_accuracy = rules_for(integrator, particles, accuracy), accuracy
        # The automatic mesh, once it is known, and the ladders that chose it.
        self._automatic: Mesh | None = None
        self._ladders: list[Ladder] = []

    def check(self, steps: int | None) -> None:
        """Refuse, quickly, a step count or a problem that cannot give a right answer."""
        self._integrator.check(steps)
        if steps is None:
            try:
                self._rules.check_automatic()
            except TooManySteps as cause:
                raise InputError(self._refusal(cause)) from None

    def fewest_steps(self) -> int:
        return self._rules.fewest_steps()

    def schedule(self, mesh: Mesh) -> Schedule:
        return self._rules.schedule(mesh)

    def choose(self, suffices: Check = lambda mesh: True, give_up: int = MAX_STEPS) -> Mesh:
        """Enough steps to hold each result to its tolerance. The search fails if it passes `give_up` steps."""
        try:
            ladders = [Ladder(source) for source in self._rules.choosing()]
            steps = max(ladder.choose(give_up) for ladder in ladders)
        except (TooManySteps, BlowsUp) as cause:
            raise InputError(self._rules.blamed(self._refusal(cause))) from None
        steps = self._rules.enough(max(ladder.for_history(steps) for ladder in ladders))
        mesh = self._automatic_mesh(min(steps, MAX_STEPS))
        for _ in range(_MOST_DOUBLINGS):
            doubled = self._automatic_mesh(2 * mesh.steps + mesh.has_fine_ending)
            if suffices(mesh) or doubled.steps * self._repeat > MAX_STEPS:
                break
            mesh = doubled
        self._automatic, self._ladders = mesh, ladders
        return mesh

    def given(self, steps: int, suffices: Check = lambda mesh: True) -> Mesh:
        """The integrator's own spacing, unless `steps` is the automatic count: then that run is repeated."""
        if _may_end_finely(steps) and self._rules.fine_ending:
            with contextlib.suppress(InputError):  # there is no automatic mesh, or it has far more steps
                if (automatic := self.choose(suffices, give_up=steps)).steps == steps:
                    return automatic
        return Mesh(steps)

    def _automatic_mesh(self, steps: int) -> Mesh:
        if self._rules.fine_ending:
            return Mesh(steps if _may_end_finely(steps) else steps - 1, has_fine_ending=True)
        return Mesh(steps)

    def assess(self, mesh: Mesh, schedule: Schedule, path_samples: int) -> Assessment:
        """`schedule` is the mesh's. `path_samples` is the number of the paths' values that a user may average."""
        rules, steps, is_automatic = self._rules, mesh.steps, mesh == self._automatic
        findings: list[Finding] = []
        ladders = [*self._ladders] if is_automatic and rules.chooses_by_own_bias else []
        if not ladders and (unresolved := rules.unresolved(steps)):
            findings.append(unresolved)
        else:
            for ladder in map(Ladder, rules.judging(steps, was_chosen=bool(ladders))):
                if ladder.judge(steps):
                    ladders.append(ladder)
                else:
                    findings.append(Unmeasured())
        findings += [finding for ladder in ladders for finding in ladder.findings(steps)]
        if not findings and not rules.doubts:  # steps that are too few spoil more than the records
            findings = rules.about_records(schedule, path_samples)
        remedies = Remedies(None if is_automatic else self._better_mesh(findings, steps), rules.better_integrator)
        sentences = [sentence(finding, steps, self._repeat, remedies, self._given_accuracy) for finding in findings]
        biases = [bias.on(steps) for ladder in ladders for bias in ladder.estimate.biases]
        is_held = any(bias.kind == "distribution" for bias in biases) and not any(
            bias.is_too_large_on(steps) for bias in biases if bias.kind in SHAPES
        )
        return Assessment(
            tuple(biases),
            tuple(findings),
            (*rules.doubts, *sentences),
            rules.exponential_bias(steps),
            rules.accuracy if is_held else None,
            known_bias(biases, self._particles, rules.accuracy) if is_held else {},
        )

    def _better_mesh(self, findings: list[Finding], steps: int) -> tuple[int, bool] | None:
        """The final velocity's error falls slowly at first and then fast, so extrapolation asks for too many steps."""
        if any(isinstance(each, Biased) and each.bias.quantity.name == "final_velocity" for each in findings):
            with contextlib.suppress(InputError):  # there is no automatic mesh, or it has far more steps
                automatic = self._automatic or self.choose(give_up=_FURTHEST_LOOK * steps)
                return automatic.steps, automatic.has_fine_ending
        return None

    def _refusal(self, cause: Exception) -> str:
        name = self._integrator.name
        if isinstance(cause, BlowsUp):
            return (
                f"trial trajectories blow up even with very short {name} steps; the force is infinite or undefined "
                "somewhere that particles go. Smooth the potential there, or put a wall short of it"
            )
        if self._repeat > 1:
            return (
                f"{name} would need more than {MAX_STEPS:,} steps for repeat = {self._repeat:,}; lower repeat. "
                'With start = "periodic", one cycle gives the steady values'
            )
        return (
            f"{name} would need more than {MAX_STEPS:,} steps for this potential and duration; soften its "
            'sharpest feature, shorten the protocol, or use potential = "steps" for sharp steps'
        )


def _may_end_finely(steps: int) -> bool:
    """Results and studies store only the count of a mesh, so a mesh with a fine ending avoids the round counts.

    Those are then sure to be evenly spaced, and stored counts keep their meaning.
    """
    return steps % 2 == 1
