"""The right answers to chapter 7's exercise on a shrinkage prior, and the usual mistakes."""

from dataclasses import replace
from functools import cache
from typing import Any, NamedTuple

import numpy as np

from ocba_book.checks.answers import Function, Simulated
from ocba_book.checks.exercise import Exercise
from ocba_book.estimates import Estimate, average
from ocba_lib._common import Floats
from ocba_lib.core.statistics import Statistics
from ocba_lib.models import Normal
from ocba_lib.rules.auto import Auto

shrinkage = Exercise("ex-7-shrinkage", noise_std=[5, 3.25, 3.5, 7, 7.5])

_DESIGNS = 200
_SELECTIONS = 1600  # four times the student's, for half the standard error
_ALLOWANCE = 3  # so a student's standard error is twice ours, and we allow 1.5 times that
_DRAWS = 10  # from each posterior. Their error averages out over the selections.


def _fit_prior(means: Floats, stderrs: Floats) -> tuple[float, float]:
    """Return the prior's mean and standard deviation that have the largest likelihood."""
    taus = np.linspace(0.05, 3, 60)
    variances = taus[:, None] ** 2 + stderrs**2  # a row for each τ
    centres = np.sum(means / variances, axis=1) / np.sum(1 / variances, axis=1)
    misfits = np.sum(np.log(variances) + (means - centres[:, None]) ** 2 / variances, axis=1)
    best = misfits.argmin()
    return centres[best], taus[best]


def _posterior(mean: Any, stderr: Any, m: float, tau: float) -> tuple[Any, Any]:
    """Return the posterior's mean and standard deviation. Precisions, or 1/variances, add."""
    precision = 1 / stderr**2 + 1 / tau**2
    centre = (mean / stderr**2 + m / tau**2) / precision
    return centre, 1 / np.sqrt(precision)


class _Averages(NamedTuple):
    """How often the leader is the best, and its average confidence by each posterior."""

    correct: Estimate
    flat: Estimate
    shrunk: Estimate


@cache
def _averages(noise_std: float) -> _Averages:
    """Make the exercise's selections with the default rule, and judge each of them."""
    rng = np.random.default_rng(7)
    true_means = rng.normal(size=(_DESIGNS, _SELECTIONS))
    noise = Normal(np.zeros(_DESIGNS), noise_std)
    errors = Statistics.empty(_DESIGNS, _SELECTIONS)
    noise.run(np.full(true_means.shape, 10.0), errors, rng)
    for _ in range(20):
        stats = replace(errors, means=true_means + errors.means)
        noise.run(Auto().allocate(stats, 200, rng), errors, rng)

    rows = []
    for truth, error, counts in zip(true_means.T, errors.means.T, errors.counts.T, strict=True):
        means = truth + error
        stderrs = noise_std / np.sqrt(counts)
        leader = means.argmin()
        centres, spreads = _posterior(means, stderrs, *_fit_prior(means, stderrs))
        z = rng.normal(size=(_DRAWS, _DESIGNS))
        draws = [truth[None], means + stderrs * z, centres + spreads * z]
        rows.append([np.mean(possible.argmin(axis=1) == leader) for possible in draws])
    return _Averages(*(average(column) for column in np.transpose(rows)))


@shrinkage.question
def flat_and_correct(noise_std: float) -> Simulated:
    """Return the average confidence with the flat prior, and how often the leader is the best."""
    averages = _averages(noise_std)
    values, stderrs = np.transpose([averages.flat, averages.correct])
    flat, correct = values
    mistakes = {
        "Both look like the confidence. For the second, use the true means.": [flat, flat],
        "The first is too high. Draw a possible mean for every design, around its sample mean.": (
            [correct, correct]
        ),
    }
    return Simulated(values, precision=_ALLOWANCE * stderrs, stderr=stderrs, mistakes=mistakes)


@shrinkage.question
def posterior() -> Function:
    """Return the posterior of one true mean, with a normal prior."""

    def with_weight(weight: float, mean: float, stderr: float, m: float) -> list[float]:
        return [m + weight * (mean - m), np.sqrt(weight) * stderr]

    mistakes: dict[str, Any] = {
        "The mean is right, but the prior also makes the standard deviation smaller.": (
            lambda mean, stderr, m, tau: [_posterior(mean, stderr, m, tau)[0], stderr]
        ),
        "The mean is right. You may have given the variance, and not the standard deviation.": (
            lambda *case: np.power(_posterior(*case), [1, 2])
        ),
        "The weights may be swapped. A precise sample mean should hardly move.": (
            lambda mean, stderr, m, tau: _posterior(m, stderr, mean, tau)
        ),
        "You may have used standard deviations in the weight. Use variances.": (
            lambda mean, stderr, m, tau: with_weight(tau / (tau + stderr), mean, stderr, m)
        ),
        "You may have moved the mean towards 0. Move it towards m.": (
            lambda mean, stderr, m, tau: _posterior(mean, stderr, 0, tau)
        ),
    }
    cases = [(10, 2, 5, 1), (-4, 3, 1, 4), (7, 1.5, 9, 2.5)]
    return Function(_posterior, cases, mistakes=mistakes, relative_tolerance=0.005)


@shrinkage.question
def fit_prior() -> Function:
    """Return the prior that makes the sample means most likely."""
    mistakes: dict[str, Any] = {
        "This τ is the spread of the sample means. Part of that spread is only noise.": (
            lambda means, stderrs: [_fit_prior(means, stderrs)[0], means.std()]
        ),
        "This is the mean and the spread of the sample means. Use the likelihood.": (
            lambda means, stderrs: [means.mean(), means.std()]
        ),
        "You may have given τ², and not τ.": lambda *case: np.power(_fit_prior(*case), [1, 2]),
        "Your m may be the plain average. A precise sample mean must count for more.": (
            lambda means, stderrs: [means.mean(), _fit_prior(means, stderrs)[1]]
        ),
    }
    cases = [
        (np.array([0.0, 2, 4, 6, 9, 12]), np.array([1.0, 1, 1, 2, 4, 5])),
        (np.array([-7.0, -3, -1, 1, 3, 4, 5]), np.array([6.0, 4, 1, 1, 1, 2, 1])),
    ]
    # The tolerance also accepts a finer grid, or an optimiser.
    return Function(_fit_prior, cases, mistakes=mistakes, relative_tolerance=0.03)


@shrinkage.question
def shrunk_confidence(noise_std: float) -> Simulated:
    """Return the average confidence with the fitted prior."""
    averages = _averages(noise_std)
    advice = (
        "It is far too low. You may have kept the flat prior's means, or its standard errors. Draw "
        "with both results of `posterior`."
    )
    mistakes = {advice: averages.flat.value}
    value, stderr = averages.shrunk
    return Simulated(value, precision=_ALLOWANCE * stderr, stderr=stderr, mistakes=mistakes)
