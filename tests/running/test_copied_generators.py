"""A model's own generator, copied to the workers, must not give a confident answer."""

import random
from concurrent.futures import ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
import scipy.stats

from ocba_lib import moving_mesh, select
from ocba_lib.running import caveats
from ocba_lib.running.caveats import Kind
from tests.running.helpers import MEANS, Copies, HalfOwn, OwnsItsGenerator, withheld


def test_a_model_that_owns_its_generator_on_two_processes():
    result = select(OwnsItsGenerator(1), MEANS, budget=400, workers=2)
    assert withheld(result)
    assert "never draws from rng" in result.warnings[0]


@pytest.mark.parametrize("own", [random.Random, np.random.RandomState, np.random.default_rng])
def test_a_model_with_part_of_its_noise_from_a_copied_generator(own):
    result = select(HalfOwn(own(1)), MEANS, budget=100, confidence=0.9, workers=Copies(), rng=1)
    assert withheld(result)
    assert result.warnings[0].kind is Kind.COPIED


def test_the_mesh_locates_nothing_by_a_copied_generator():
    model = HalfOwn(random.Random(1))
    bowl = partial(lambda model, x, rng: model((x[0] - 4) ** 2, rng), model)
    result = moving_mesh(bowl, [(0, 10)], budget=200, workers=Copies(), rng=1)
    assert (result.region.tolist(), result.warnings) == ([[0, 10]], (caveats.COPIED,))


def test_a_scipy_distribution_without_its_random_state_on_two_processes():
    service = scipy.stats.expon()
    result = select(lambda x, rng: rng.normal(x) + service.rvs(), MEANS, budget=60, workers=2)
    assert withheld(result)
    assert "random_state=rng" in result.warnings[0]


@pytest.mark.parametrize("common", [False, True])
def test_an_own_generator_that_is_reseeded_unused_or_shared_is_honest(common):
    options = {"budget": 80, "rng": 1, "common_random_numbers": common}
    reseeded, service = HalfOwn(random.Random(1), reseeds=True), scipy.stats.expon()
    unused = partial(lambda law, x, rng: x + law.rvs(random_state=rng), service)
    for model in (reseeded, unused):
        assert select(model, MEANS, workers=Copies(), **options) == select(model, MEANS, **options)
    with ThreadPoolExecutor(4) as threads:
        assert not withheld(select(HalfOwn(random.Random(1)), MEANS, workers=threads, **options))


class FixedMap:
    """Builds the same map in every run from its own generator, and takes its noise from rng."""

    def __init__(self, own, by_design):
        self.own, self.by_design = own, by_design

    def __call__(self, mean, rng):
        self.own.seed(round(10 * np.sum(mean)) if self.by_design else 42)
        return sum(self.own.random() for _ in range(5)) / 100 + rng.normal(np.sum(mean), 1)


@pytest.mark.parametrize("by_design", [False, True])
@pytest.mark.parametrize("own", [random.Random, np.random.RandomState])
def test_a_generator_with_a_fixed_seed_gives_the_same_result_on_workers(own, by_design):
    model = FixedMap(own(1), by_design)
    for options in [{"budget": 5000, "confidence": 0.98}, {"budget": 12, "n0": 3}]:
        alone = select(model, MEANS, rng=1, **options)
        assert select(model, MEANS, workers=Copies(), rng=1, **options) == alone
        assert not withheld(alone)
    assert not withheld(
        select(model, MEANS, budget=200, workers=Copies(), asynchronous=True, rng=1)
    )


def test_a_fixed_map_on_two_processes_and_in_a_mesh():
    model = FixedMap(random.Random(1), by_design=False)
    options = {"budget": 5000, "confidence": 0.98, "rng": 1}
    assert select(model, MEANS, workers=2, **options) == select(model, MEANS, **options)
    search = moving_mesh(model, [(0, 10)], budget=200, workers=Copies(), rng=1)
    assert caveats.COPIED not in search.warnings


def test_a_fixed_map_does_not_excuse_a_second_generator_that_is_replayed():
    fixed, replayed = FixedMap(random.Random(1), by_design=False), HalfOwn(random.Random(2))
    both = partial(lambda first, second, x, rng: first(x, rng) + second(x, rng), fixed, replayed)
    assert withheld(select(both, MEANS, budget=100, workers=Copies(), rng=1))
