"""A calibrated study, from which equilibria are solved and agents are run."""

import gc
import hashlib
import json
from collections.abc import Callable, Iterable, Mapping, Sized
from dataclasses import asdict, dataclass
from functools import partial
from typing import Any

from urbeq.abm.process import Process, Rules
from urbeq.abm.settling import Settling, march, settle
from urbeq.abm.snapshot import snapshot
from urbeq.analysis.transition import Transition, follow
from urbeq.checkpoints import Checkpoint
from urbeq.equilibrium.timeline import Timeline
from urbeq.inputs.errors import ConvergenceError, InputError, suggestion
from urbeq.inputs.schema import BASELINE, Agents
from urbeq.machine import GB, refuse_unless_it_fits, software
from urbeq.numerics.fixed_point import Watch
from urbeq.progress import Phase, Progress
from urbeq.study import Study

_WORTH_FREEING = 0.61 * GB  # ten megabytes beyond the libraries


@dataclass(frozen=True, eq=False)
class Simulation:
    """The agents at their last step, by scenario."""

    models: Mapping[str, Any]
    warm_up: Settling
    settling: Settling
    populations: Mapping[str, int]

    @property
    def trending(self) -> dict[str, str]:
        return {**self.warm_up.trending, **self.settling.trending}

    @property
    def problem(self) -> str | None:
        causes = "; ".join(f"{name}: {what}" for name, what in self.trending.items())
        limit = self.models[BASELINE].options.steps
        message = f"The agents had not settled after agents.steps = {limit} ({causes})."
        return (
            f"{message} Raise agents.steps, or lower agents.belief_gain if they swing."
            if causes
            else None
        )


class Job:
    def __init__(
        self,
        study: Study,
        scenarios: Iterable[str] | None,
        progress: Progress,
        households: Iterable[int] = (),
        still: bool = False,
    ) -> None:
        """`households` are the populations that will be run, so that they are checked first.

        `still` holds an economy that never rests at its last step.
        """
        self.study, self.progress = study, progress
        names = chosen_scenarios(study, scenarios)
        check_population(study, households, len(names))
        with progress.phase("Calibrate") as phase:
            self.calibrated = study._economy.calibrate(self._watch(phase))
        self.calibrated = self.calibrated.still() if still else self.calibrated
        self.timelines = {BASELINE: Timeline.constant(self.calibrated.world)}
        self.timelines |= {name: self.calibrated.timeline(name) for name in names}
        self.follows_paths = study.settings.wants_transition
        self._transitions: dict[str, Transition] = {}
        self._solutions: dict[str, Any] = {}

    def rules(self, options: Agents | None = None, seed: int | None = None) -> Rules:
        settings = self.study.settings
        seed = settings.seed if seed is None else seed
        return Rules(options or settings.agents, seed, settings.calendar.discount)

    def solve(self, name: str) -> Any:
        """History matters where a scenario has one, so its search starts where its path ends."""
        if name not in self._solutions:
            timeline, calibrated = self.timelines[name], self.calibrated
            has_history = timeline.last_change and not calibrated.horizon
            start = self.transition(name).last_prices if has_history else None
            with self.progress.phase(f"Solve {name}") as phase:
                try:
                    if calibrated.horizon:
                        found = calibrated.follow(timeline, phase.report)
                    else:
                        found = calibrated.solve(timeline.final, self._watch(phase), start)
                except ConvergenceError as error:
                    raise ConvergenceError(f"Scenario {name}: {error}") from None
            self._solutions[name] = found
        return self._solutions[name]

    def transition(self, name: str) -> Transition:
        if name not in self._transitions:
            with self.progress.phase(f"Follow {name}") as phase:
                start = self.calibrated.limit(self.rules())
                self._transitions[name] = follow(start, self.timelines[name], phase.report)
        return self._transitions[name]

    def simulate(
        self,
        rules: Rules,
        watch: Callable[[str, float], None],
        linger: int = 1,
        checkpoint: Checkpoint | None = None,
    ) -> Simulation:
        """Settle the baseline, then run every scenario from it: to rest, or to the horizon."""
        horizon = self.calibrated.horizon
        share = 0.0 if horizon else 1 / (1 + len(self.timelines))
        start = self.calibrated.populate(rules)
        models: dict[str, Any] = {BASELINE: start}
        warm_up, settling = Settling(), Settling()
        if stored := checkpoint and checkpoint.read():
            warm_up, settling = Settling(**stored["warm_up"]), Settling(**stored["settling"])
            models = {x: start.resumed(self.timelines[x], y) for x, y in stored["models"].items()}
        del start

        def stepped(label: str, first: float, width: float, status: str, done: float) -> None:
            watch(f"{label} {status}", first + width * done)
            if checkpoint and checkpoint.is_due(warm_up.taken + settling.taken):
                counters = {"warm_up": asdict(warm_up), "settling": asdict(settling)}
                checkpoint.write({**counters, "models": snapshot(models)})

        if not warm_up.is_over:
            if horizon:
                warm_up.is_over = True
            else:
                settle(models, warm_up, partial(stepped, "baseline", 0, share), linger=0)
            models = _branches(models.pop(BASELINE), self.timelines)
            # A Mesa model refers to itself, so finished ones hold their arrays until collected.
            if self.study._economy.size(rules.options.households, 0).memory > _WORTH_FREEING:
                gc.collect()
        after_step = partial(stepped, "scenarios", share, 1 - share)
        if horizon:
            march(models, settling, after_step, horizon)
        else:
            settle(models, settling, after_step, linger)
        sizes = {x: len(y) for x, y in models[BASELINE].crowds.items() if isinstance(y, Sized)}
        return Simulation(models, warm_up, settling, sizes)

    def provenance(self) -> dict[str, Any]:
        return {**provenance(self.study), "seconds": self.progress.seconds}

    def _watch(self, phase: Phase) -> Watch:
        return partial(phase.converging, self.study._economy.tolerance)


def _branches(start: Process, timelines: Mapping[str, Timeline]) -> dict[str, Any]:
    *_, last = timelines
    return {name: start.branch(x, last=name == last) for name, x in timelines.items()}


def provenance(study: Study) -> dict[str, Any]:
    return {
        "versions": dict(software()),
        "seed": study.settings.seed,
        "study_file": study.path.name,
        **({"shown": asdict(shown)} if (shown := study._economy.shown) else {}),
        "crs": study._economy.zones.crs,
        "inputs": dict(study._hashes),
        "study": study.settings.model_dump(mode="json", exclude_none=True),
    }


def fingerprint(study: Study, scenarios: Iterable[str]) -> str:
    """Equal for two runs only if they read the same things. Keys at their defaults do not count."""
    inputs = {name: x for name, x in study._hashes.items() if name != study.path.name}
    keys = study.settings.model_dump(mode="json", exclude_defaults=True)
    text = json.dumps([keys, sorted(inputs.items()), list(scenarios)])
    return hashlib.sha256(text.encode()).hexdigest()


def chosen_scenarios(study: Study, scenarios: Iterable[str] | None) -> list[str]:
    known = list(study.settings.scenarios)
    if scenarios is None:
        return known
    wanted = [scenarios] if isinstance(scenarios, str) else list(scenarios)
    for name in wanted:
        if name not in [BASELINE, *known]:
            raise InputError(f"{study.path}: has no scenario '{name}'. {suggestion(name, known)}")
    return [name for name in known if name in wanted]


def check_population(study: Study, households: Iterable[int], scenarios: int) -> None:
    for count in (households := list(households)):
        if count < (kinds := study._economy.fewest_households):
            raise InputError(
                f"{study.path}: {count} households cannot cover {kinds} kinds of "
                f"household. Use at least {kinds}."
            )
    refuse_unless_it_fits(study._economy.size(max(households, default=0), scenarios))
