"""Test problems whose true means are known: normal, uniform and resampled outputs.

A problem needs only ``means`` and ``run`` to work in `study`; see ``ocba_lib.study.Problem``.
For its designs to be compared run by run, it also needs ``sample``.

A *lane* is one independent selection, and a *batch* is the new runs of one design in one lane.
The compiled loops behind ``run`` are in ``ocba_lib.models._batches``.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import ArrayLike

from ocba_lib._common import Floats, finite_number, flag, vector
from ocba_lib._sizes import MOST_NUMBERS, limited
from ocba_lib.core.statistics import Statistics
from ocba_lib.models._batches import (
    add_normal_batches,
    add_uniform_batches,
    most_runs_in_a_lane,
    replace_with_outputs,
)

_DRAWS_IN_A_PORTION = 10**7


class Normal:
    """Designs with normal outputs.

    Parameters
    ----------
    means, stds : array_like
        Each design's mean and standard deviation. A single number for `stds` serves all designs.
    correlation : float
        The correlation of two designs' outputs under common random numbers. Without common random
        numbers the outputs are independent. Many designs cannot all have a strong negative
        correlation with each other, so a negative value applies to neighbours in the list.

    Examples
    --------
    >>> Normal([1, 2, 3], 6)
    Normal(means=[1.0, 2.0, 3.0], stds=[6.0, 6.0, 6.0])
    """

    def __init__(self, means: ArrayLike, stds: ArrayLike, *, correlation: float = 0.0) -> None:
        self.correlation = finite_number("correlation", correlation, least=-1)
        if self.correlation > 1:
            raise ValueError(f"correlation must be at most 1, not {correlation}")
        self.means = vector("means", means)
        self.stds = vector("stds", stds, size=self.means.size, least=0)

    def __repr__(self) -> str:
        arguments = f"means={self.means.tolist()}, stds={self.stds.tolist()}"
        if self.correlation != 0:
            arguments += f", correlation={self.correlation}"
        return f"Normal({arguments})"

    def sample(self, lanes: int, runs: int, common: bool, rng: np.random.Generator) -> Floats:
        r"""Return single outputs, of shape (lanes, designs, runs).

        With `common` random numbers and the correlation :math:`\rho`, the noise of design :math:`i`
        is :math:`\sqrt{1 - |\rho|}\, Z_i \pm \sqrt{|\rho|}\, Z`, where all designs share :math:`Z`.
        The sign alternates from design to design if :math:`\rho` is negative.
        """
        common = flag("common", common)
        designs = self.means.size
        noise = rng.standard_normal((lanes, designs, runs))
        if common and self.correlation != 0:
            strength = abs(self.correlation)
            signs = np.sign(self.correlation) ** np.arange(designs)[:, None]
            shared_noise = rng.standard_normal((lanes, 1, runs))
            noise *= np.sqrt(1 - strength)
            noise += signs * np.sqrt(strength) * shared_noise
        return self.means[:, None] + self.stds[:, None] * noise

    def run(self, runs: Floats, stats: Statistics, rng: np.random.Generator) -> None:
        """Simulate `runs`, of shape (designs, lanes), and add the outputs to `stats`."""
        add_normal_batches(
            stats.counts, stats.means, stats.variances, runs, self.means, self.stds, rng
        )


class Uniform:
    """Designs with uniform outputs.

    Parameters
    ----------
    lows, highs : array_like
        The ends of each design's interval.

    Examples
    --------
    >>> Uniform([0, 1], [2, 5]).means.tolist()
    [1.0, 3.0]
    """

    def __init__(self, lows: ArrayLike, highs: ArrayLike) -> None:
        self.lows = vector("lows", lows)
        self.highs = vector("highs", highs, size=self.lows.size)
        is_reversed = self.highs < self.lows
        if is_reversed.any():
            design = is_reversed.argmax()
            raise ValueError(f"highs[{design}] is below lows[{design}]: give the lower end first")
        self.means = (self.lows + self.highs) / 2
        self.stds = (self.highs - self.lows) / np.sqrt(12)

    def __repr__(self) -> str:
        return f"Uniform(lows={self.lows.tolist()}, highs={self.highs.tolist()})"

    def sample(self, lanes: int, runs: int, common: bool, rng: np.random.Generator) -> Floats:
        """Return single outputs, of shape (lanes, designs, runs).

        With `common` random numbers, all designs scale the same uniform number.
        """
        common = flag("common", common)
        streams = 1 if common else self.means.size
        uniforms = rng.random((lanes, streams, runs))
        widths = self.highs - self.lows
        return self.lows[:, None] + widths[:, None] * uniforms

    def run(self, runs: Floats, stats: Statistics, rng: np.random.Generator) -> None:
        """Simulate `runs`, of shape (designs, lanes), and add the outputs to `stats`."""
        add_uniform_batches(
            stats.counts, stats.means, stats.variances, runs, self.lows, self.highs, rng
        )


class Empirical:
    """Designs whose outputs are drawn, with replacement, from recorded outputs.

    The recorded outputs of one design are its *bank*, and the design's true mean is the mean of its
    bank. Under common random numbers, run j of every design takes the same position in its bank.
    So outputs at the same position should come from the same random numbers, such as the same day.

    Parameters
    ----------
    samples : sequence of array_like
        One array of outputs per design; their lengths may differ.

    Examples
    --------
    >>> Empirical([[0, 0, 0, 1], [0, 1]]).means.tolist()
    [0.25, 0.5]
    """

    def __init__(self, samples: Iterable[ArrayLike]) -> None:
        samples = limited("samples", samples)
        banks = [vector(f"samples[{i}]", bank) for i, bank in enumerate(samples)]
        if not banks:
            raise ValueError("samples is empty: give one array of outputs per design")
        self.means = np.array([bank.mean() for bank in banks])
        self.stds = np.array([bank.std() for bank in banks])
        # Compiled code needs one array. Bank i is _outputs[_starts[i] : _starts[i + 1]].
        self._outputs = np.concatenate(banks)
        self._starts = np.cumsum([0] + [bank.size for bank in banks])

    def __repr__(self) -> str:
        return f"Empirical({self.means.size} designs, {self._outputs.size:,} outputs)"

    def sample(self, lanes: int, runs: int, common: bool, rng: np.random.Generator) -> Floats:
        """Return single outputs, of shape (lanes, designs, runs)."""
        common = flag("common", common)
        bank_starts = self._starts[:-1, None]
        bank_sizes = np.diff(self._starts)[:, None]
        sizes_differ = (bank_sizes != bank_sizes[0]).any()
        if common and sizes_differ:
            raise ValueError("for common random numbers, all the samples must have the same length")
        streams = 1 if common else self.means.size
        uniforms = rng.random((lanes, streams, runs))
        positions = (uniforms * bank_sizes).astype(np.int64)
        return self._outputs[bank_starts + positions]

    def run(self, runs: Floats, stats: Statistics, rng: np.random.Generator) -> None:
        """Simulate `runs`, of shape (designs, lanes), and add the outputs to `stats`."""
        lanes = runs.shape[1]
        rows = most_runs_in_a_lane(runs)
        if rows * lanes <= MOST_NUMBERS:
            self._run_at_once(runs, rows, stats, rng)
            return
        # The outputs would fill the memory, so draw them in portions.
        portion = np.ceil(runs * _DRAWS_IN_A_PORTION / (rows * lanes))
        while runs.any():
            now = np.minimum(portion, runs)
            self._run_at_once(now, most_runs_in_a_lane(now), stats, rng)
            runs = runs - now

    def _run_at_once(
        self, runs: Floats, rows: int, stats: Statistics, rng: np.random.Generator
    ) -> None:
        """Do the work of `run`. No lane has more than `rows` runs."""
        draws = rng.random((rows, runs.shape[1]))
        replace_with_outputs(draws, runs, self._outputs, self._starts)
        stats.add_outputs(runs, draws)
