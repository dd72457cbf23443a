"""The loop of a live selection: merge a round, see whether to stop, and ask the rule for more.

`advance` is the usual step. `order_ahead` is its counterpart for rounds that overlap, and `plan`
for ``ocba allocate``, which hands out a given number of runs at once.
"""

from copy import deepcopy
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ocba_lib._common import Floats, Integers
from ocba_lib.core.procedure import next_runs
from ocba_lib.core.rule import Rule
from ocba_lib.core.statistics import Statistics
from ocba_lib.inference.safeguards import FEWEST_RUNS, Marks
from ocba_lib.papers.baselines import Equal
from ocba_lib.rules.paired import ending_delays
from ocba_lib.running.streams import stream
from ocba_lib.selection import assumptions
from ocba_lib.selection.budget import (
    SLACK,
    check_budget,
    check_increment,
    check_round,
    check_sizes,
    default_increment,
    runs_lacking,
)
from ocba_lib.selection.delays import delays
from ocba_lib.selection.evidence import Evidence, evidence_of
from ocba_lib.selection.record import Record
from ocba_lib.selection.settings import Settings

# These three are for rounds that overlap.
_RUNS_BEFORE_THE_RULE = 3  # until every design has so many outputs, new runs are shared equally
_UNSEEN_DIVISOR = 5  # the rule may act without the outputs of one run in five,
_UNSEEN_PER_WORKER = 8  # and of so many more for each worker, to keep the workers busy

_GROWTH_IN_A_DELAY = 1.25  # the most by which one round of a delay multiplies a design's runs


class _Round(NamedTuple):
    """What the next round may spend, and the random numbers that its rule may use."""

    increment: float
    budget_left: float
    rng: np.random.Generator


def advance(settings: Settings, record: Record) -> str | None:
    """Make sure that the record is waiting for runs, or else return the reason to stop."""
    # The first stage is one round, whatever was told beforehand.
    first_stage = runs_lacking(record, settings.n0)
    if first_stage.any():
        check_budget(settings, record)
        check_sizes(settings, record)
        record.order(first_stage)
    if record.is_waiting():
        return None

    record.close_round()
    evidence = evidence_of(record)
    reason = _reason_to_stop(evidence)
    if reason:
        return reason

    rule = _rule_for_round(settings, evidence)
    if settings.effective_rule.declaration().common:
        _remember_first_stage(evidence, settings.n0)
    next_round = _order_round(settings, record, rule, evidence.stats)
    if record.round:
        return None
    return _why_no_runs(rule, evidence.stats, next_round)


def _reason_to_stop(evidence: Evidence) -> str | None:
    """Return the evidence's reason to stop, unless the runs give cause to doubt it."""
    assumptions.check_relative_tolerance(evidence)
    reason = evidence.reason_to_stop()
    if reason is None:
        return None

    is_noiseless = assumptions.is_noiseless(evidence)
    used_rng = assumptions.whether_rng_was_used(evidence)
    is_deterministic = is_noiseless and used_rng is False
    if not is_deterministic and delays(evidence).designs.any():
        return None
    if not assumptions.dependence(evidence):
        return reason
    # More runs would give the same outputs again, unless the model has a rare random event.
    may_vary_later = used_rng and evidence.goal.safeguards
    return "no noise" if is_noiseless and not may_vary_later else None


@dataclass(frozen=True, eq=False)
class _EqualAmong(Rule):
    """Equalise the runs of the `chosen` designs, and run no others."""

    chosen: Marks
    stops_itself = True  # it may spend less than the increment

    def allocate(self, stats: Statistics, increment: float, rng: np.random.Generator) -> Floats:
        rows = self.chosen[:, 0]
        part = Statistics.empty(rows.sum(), 1, stats.costs[rows])
        part.counts[:] = stats.counts[rows]
        runs = np.zeros(stats.counts.shape)
        # A round can pay for far more runs of a cheap design than the delay needs.
        enough = np.maximum(FEWEST_RUNS, np.ceil(_GROWTH_IN_A_DELAY * part.counts)) - part.counts
        runs[rows] = np.minimum(Equal().allocate(part, increment, rng), enough)
        return runs


def _rule_for_round(settings: Settings, evidence: Evidence) -> Rule:
    """Return the selection's rule or, if only a safeguard delays the stop, one that ends the delay.

    Equal allocation ends every delay by itself, and a rule that stops itself must not be disturbed.
    """
    rule = settings.effective_rule
    if evidence.goal.tolerance is not None:
        return ending_delays(rule, evidence.goal, len(settings.designs))
    if isinstance(rule, Equal) or rule.stops_itself or not evidence.reason_to_stop():
        return rule
    waiting = delays(evidence).designs
    if not waiting.any():
        return rule
    if evidence.goal.common:  # a rival's run counts only beside the leader's
        waiting[evidence.ranking[0]] = True
    return _EqualAmong(waiting)


def _remember_first_stage(evidence: Evidence, n0: int) -> None:
    """Put the first stage's outputs into the rule's memory, with the shape (n0, designs, 1)."""
    memory = evidence.stats.memory
    if "first_stage" in memory or not evidence.can_pair:
        return
    pool, starts = evidence.record.pooled(evidence.active)
    positions = np.arange(n0)[:, None] + starts
    memory["first_stage"] = pool[positions][:, :, None]


def _order_round(settings: Settings, record: Record, rule: Rule, stats: Statistics) -> _Round:
    """Order the runs that the rule asks for, if the budget can pay for any."""
    counts = record.committed()
    spent = float(settings.costs @ counts)
    increment = settings.increment or default_increment(stats.costs, spent)
    budget_left = settings.budget - spent
    rng = stream(f"{record.seed}/rule/{counts.sum()}")

    can_pay_for_a_run = budget_left + SLACK * settings.budget >= stats.costs.min()
    if can_pay_for_a_run:
        check_increment(settings, budget_left)
        runs = next_runs(rule, stats, min(increment, budget_left), rng)
        check_round(runs.sum())
        record.order(_for_all_designs(runs, record))
    return _Round(increment, budget_left, rng)


def _why_no_runs(rule: Rule, stats: Statistics, empty_round: _Round) -> str:
    """Return "rule" if the rule ordered no runs because it has finished, and else "budget"."""
    if not rule.stops_itself:
        return "budget"
    if empty_round.budget_left < empty_round.increment:
        # The rule may only have lacked the money. Ask what it would do with a whole increment.
        trial = deepcopy(stats)
        if next_runs(rule, trial, empty_round.increment, empty_round.rng).any():
            return "budget"
        stats.memory.update(trial.memory)  # it may have eliminated the last rivals just now
    return "rule"


def order_ahead(settings: Settings, record: Record, workers: int) -> None:
    """Order the next round while runs are under way, unless the outputs so far say to stop."""
    record.close_up_to_gaps()
    active = record.active
    ordered = record.committed()[active, None].astype(float)
    finished = record.stats.counts[active]

    # One very slow run must not cause the whole budget to be allocated without its output.
    unseen = (ordered - finished).sum()
    first_stage = settings.n0 * active.size
    most_unseen = max(first_stage, ordered.sum() / _UNSEEN_DIVISOR) + _UNSEEN_PER_WORKER * workers
    if unseen > most_unseen:
        return

    fewest_finished = finished.min()
    if fewest_finished < min(settings.n0, _RUNS_BEFORE_THE_RULE):
        rule: Rule = Equal()
        stats = Statistics.empty(active.size, 1, settings.costs[active])
    else:
        evidence = evidence_of(record)
        if fewest_finished >= settings.n0 and _reason_to_stop(evidence):
            return
        rule = _rule_for_round(settings, evidence)
        stats = evidence.stats
    # The rule counts the runs under way as made, or it would ask for them again.
    _order_round(settings, record, rule, replace(stats, counts=ordered))


def plan(settings: Settings, record: Record, total: int) -> Integers:
    """Allocate `total` new runs in one go, however few runs there are so far.

    Every design first gets the two runs that a variance needs, and the rule allocates the rest.
    The record is left as it is.
    """
    record = record.so_far()
    evidence = evidence_of(record)
    assumptions.check_relative_tolerance(evidence)
    lacking = runs_lacking(record, 2)
    if total == 0:
        return np.zeros_like(lacking)

    rng = np.random.default_rng(0)  # the same runs always give the same plan
    stats = evidence.stats
    nothing_left_for_the_rule = lacking.sum() >= total
    has_no_variance = not (stats.counts > 1).any()
    needs_single_runs = settings.goal.is_paired or bool(settings.goal.limits)
    if nothing_left_for_the_rule or has_no_variance or (needs_single_runs and lacking.any()):
        return _for_all_designs(next_runs(Equal(), stats, total, rng), record)

    if lacking.any():
        # The rule counts the lacking runs as made. It cannot judge a design that has no mean.
        has_no_runs = record.stats.counts[:, 0] == 0
        record.dropped.update(np.flatnonzero(has_no_runs).tolist())
        record.stats.counts += lacking[:, None]
        stats = evidence_of(record).stats
    rule = settings.effective_rule
    if settings.goal.tolerance is not None:
        rule = ending_delays(rule, settings.goal, len(settings.designs))
    runs = next_runs(rule, stats, total - lacking.sum(), rng)
    return lacking + _for_all_designs(runs, record)


def _for_all_designs(runs: Floats, record: Record) -> Integers:
    """Return a rule's runs for the active designs, with zeros put in for the dropped designs."""
    all_runs = np.zeros(len(record.rows), np.int64)
    all_runs[record.active] = runs[:, 0]
    return all_runs
