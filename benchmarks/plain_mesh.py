"""The moving mesh in plain NumPy, one search at a time: a reference for tests and for timing."""

import time

import numpy as np

from ocba_lib.mesh import mesh_study
from ocba_lib.models.landscapes import Bowl


def cut(points, box, shape, axis=0, runs=None):
    """Return (runs, box) for each cell, by sorting afresh. The runs must divide evenly."""
    runs = np.arange(len(points)) if runs is None else runs
    if axis == len(shape):
        return [(runs, box)]
    slices = np.split(runs[points[runs, axis].argsort()], shape[axis])
    inner = [
        (points[slices[i - 1][-1], axis] + points[slices[i][0], axis]) / 2
        for i in range(1, shape[axis])
    ]
    walls = [box[axis, 0], *inner, box[axis, 1]]
    cells = []
    for i, members in enumerate(slices):
        part = box.copy()
        part[axis] = walls[i : i + 2]
        cells += cut(points, part, shape, axis + 1, members)
    return cells


def ocba_runs(means, variances, count, increment):
    """Return OCBA's new runs for cells that each hold `count`, with the textbook's rounding."""
    best = means.argmin()
    gaps = means - means[best]
    gaps[best] = np.inf
    weights = variances / gaps**2
    weights[best] = np.sqrt(variances[best] * (weights**2 / variances).sum())
    active = np.ones(len(means), bool)
    while True:
        shares = (increment + count * active.sum()) * weights / weights[active].sum()
        if (shares[active] >= count).all():
            break
        active &= shares >= count
    runs = np.where(active, shares - count, 0).astype(int)
    runs[best] += increment - runs.sum()
    return runs


def search_bowl(rng, budget=2000, cells=10, n0=10, increment=100):
    """Return the final error of one search on the paper's Experiment 1."""
    optimum = rng.uniform(0, 10)
    walls, runs = np.linspace(0, 10, cells + 1), np.full(cells, n0)
    x = y = np.empty(0)
    while True:
        new = rng.uniform(walls[:-1].repeat(runs), walls[1:].repeat(runs))
        x = np.append(x, new)
        y = np.append(y, (new - optimum) ** 2 + 4 * rng.random(new.size))
        order = x.argsort(kind="stable")  # quick when most of it is in order already
        x, y = x[order], y[order]
        xs, ys = x.reshape(cells, -1), y.reshape(cells, -1)
        if x.size > cells * n0:
            walls[1:-1] = (xs[:-1, -1] + xs[1:, 0]) / 2
        means = ys.mean(axis=1)
        if x.size >= budget:
            return abs(walls[means.argmin() :][:2].mean() - optimum)
        runs = ocba_runs(means, ys.var(axis=1, ddof=1), ys.shape[1], increment)


def compare() -> dict:
    """Time both versions on one core, warm."""
    settings = {"budget": 2000, "cells": 10, "rng": 1}
    mesh_study(Bowl(), macro_replications=80, **settings)
    rng = np.random.default_rng(1)
    start = time.process_time()
    mesh_study(Bowl(), macro_replications=4000, **settings)
    middle = time.process_time()
    for _ in range(300):
        search_bowl(rng)
    return {
        "work": "moving mesh, 10 cells, 2,000 runs",
        "unit": "search",
        "ours": (middle - start) / 4000,
        "plain": (time.process_time() - middle) / 300,
    }
