"""Optuna proposes the candidates, and learns from their scores."""

import math
import warnings
from collections.abc import Callable
from typing import Any

from pickopt._campaigns.tune.race import Candidate
from pickopt._campaigns.tune.space import Space
from pickopt._common.errors import InputError

with warnings.catch_warnings():
    # In a notebook, tqdm warns of a bar that we never show.
    warnings.filterwarnings("ignore", "IProgress not found")
    import optuna

# All are stated, since Optuna's defaults differ from version to version.
_OPTIONS: dict[str, Any] = {
    "n_startup_trials": 16,  # random candidates before the model takes over
    "n_ei_candidates": 24,
    "multivariate": True,  # settings act together, as a temperature and its cooling do
    "constant_liar": True,  # the candidates of one race then differ from each other
    "group": False,
}
_MODEL_TRIES = 3  # for each place in a race
_RANDOM_TRIES = 300  # after those; if none is new, the space counts as exhausted


class Sampler:
    """Proposes candidates in a space, and never the same configuration twice."""

    def __init__(
        self, space: Space, start: Candidate, seed: int, warn: Callable[[str], None]
    ) -> None:
        self._space, self._warn = space, warn
        self._distributions = space.distributions()
        with warnings.catch_warnings():  # Optuna 4 calls two of these options experimental
            warnings.simplefilter("ignore", optuna.exceptions.ExperimentalWarning)
            self._model = optuna.samplers.TPESampler(seed=seed, **_OPTIONS)
        self._random = optuna.samplers.RandomSampler(seed=seed ^ 1)
        level = optuna.logging.get_verbosity()
        optuna.logging.set_verbosity(optuna.logging.WARNING)  # it announces each study
        try:
            self._study = optuna.create_study(sampler=self._model)
        finally:
            optuna.logging.set_verbosity(level)
        self._study.enqueue_trial(space.near_start())
        self._open: list[tuple[int, Candidate]] = []
        self._drawn: dict[str, Candidate | None] = {}
        self._by_key = {start.variant.template.key: start}
        self._has_refused = False

    @property
    def candidates(self) -> list[Candidate]:
        """All so far, the start first."""
        return list(self._by_key.values())

    def ask(self, count: int) -> list[Candidate]:
        """Up to `count` new candidates. Those from the call before must have their scores."""
        for number, candidate in self._open:
            self._study.tell(number, candidate.score)
        self._open = []
        known = len(self._by_key)
        for attempt in range(count * _MODEL_TRIES + _RANDOM_TRIES if count else 0):
            by_model = attempt < count * _MODEL_TRIES
            self._study.sampler = self._model if by_model else self._random
            trial = self._study.ask(self._distributions)
            found = self._candidate(trial.params)
            if found and not found.costs:
                self._open.append((trial.number, found))
            elif by_model:
                self._study.tell(trial.number, found.score if found else math.inf)
            else:
                self._study.tell(trial.number, state=optuna.trial.TrialState.FAIL)
            if len(self._by_key) - known == count:
                break
        return self.candidates[known:]

    def _candidate(self, drawn: dict[str, object]) -> Candidate | None:
        """The candidate with these drawn values; None if they do not go together."""
        if (name := repr(drawn)) not in self._drawn:
            point = {key: values.value(drawn[key]) for key, values in self._space.values.items()}
            try:
                variant = self._space.variant(point)
                found = self._by_key.setdefault(variant.template.key, Candidate(variant))
            except InputError as error:
                found = None
                if not self._has_refused:
                    self._warn(f"some values do not go together, and are passed over: {error}")
                self._has_refused = True
            self._drawn[name] = found
        return self._drawn[name]
