"""Try a student's rule on a few statistics, as one round of a study would."""

from typing import Any

import numpy as np

from ocba_book.checks.feedback import Outcome
from ocba_book.checks.reading import UnusableError
from ocba_lib import WeightRule
from ocba_lib._common import Floats
from ocba_lib.core.statistics import Statistics


def weights_of(rule: WeightRule, means: Floats, variances: Floats) -> Any:
    """Return the rule's weights after a first stage with these statistics.

    A rule that changes the statistics is refused. Its weights may be right, but it ruins a study.

    Examples
    --------
    >>> class InPlace(WeightRule):
    ...     def weights(self, stats, rng):
    ...         gaps = stats.means
    ...         gaps -= gaps.min(axis=0)
    ...         return gaps
    >>> try:
    ...     weights_of(InPlace(), means=np.array([[1.0], [2.0]]), variances=np.ones((2, 1)))
    ... except UnusableError as error:
    ...     print(error.judgement)  # doctest: +ELLIPSIS
    Not right. It changes `stats.means`, ...
    """
    counts = np.full(means.shape, 10.0)
    stats = Statistics(counts.copy(), means.copy(), variances.copy(), costs=np.ones(len(means)))
    weights = rule.weights(stats, np.random.default_rng(0))

    originals = {"counts": counts, "means": means, "variances": variances}
    for name, original in originals.items():
        if not np.array_equal(getattr(stats, name), original):
            advice = (
                f"It changes `stats.{name}`, which the study needs for its later rounds. Another "
                f"name for an array is not a copy. Work on `stats.{name}.copy()`."
            )
            raise UnusableError(Outcome.WRONG, advice)
    return weights
