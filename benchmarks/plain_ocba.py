"""Sequential OCBA in plain NumPy, one selection at a time: the reference for the tests."""

import numpy as np


def plain_ocba(
    means: np.ndarray, stds: np.ndarray, budget: int, rng: np.random.Generator
) -> list[int]:
    """Return the selected design and then the final counts, for n0 = 10 and rounds of 20."""
    outputs = [rng.normal(mean, std, 10) for mean, std in zip(means, stds, strict=True)]
    while True:
        counts = np.array([x.size for x in outputs])
        averages = np.array([x.mean() for x in outputs])
        variances = np.array([x.var(ddof=1) for x in outputs])
        best = int(averages.argmin())
        if counts.sum() == budget:
            return [best, *counts]
        gaps = averages - averages[best]
        gaps[best] = np.inf
        weights = variances / gaps**2
        weights[best] = np.sqrt(variances[best] * (weights**2 / variances).sum())

        total, free = min(counts.sum() + 20, budget), np.ones(counts.size, bool)
        while True:
            pool = total - counts[~free].sum()
            shares = np.where(free, np.floor(pool * weights / weights[free].sum() + 1e-9), counts)
            if (shares >= counts).all():
                break
            free &= shares >= counts
        shares[best] += total - shares.sum()
        for i, extra in enumerate((shares - counts).astype(int)):
            outputs[i] = np.append(outputs[i], rng.normal(means[i], stds[i], extra))
