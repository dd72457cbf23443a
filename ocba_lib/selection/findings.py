"""The facts about a selection from which its headline, warnings and notes are written."""

import math
from functools import cached_property

from ocba_lib._common import Integers
from ocba_lib.selection import assumptions
from ocba_lib.selection.designs import labels
from ocba_lib.selection.evidence import evidence_of
from ocba_lib.selection.record import Record
from ocba_lib.selection.settings import Settings


class Findings:
    """A record's evidence, and how far it can be trusted. Designs are numbered as in the evidence.

    Attributes
    ----------
    stopped : str or None
        Why the selection ended, as in `Selection`.
    feasible : bool
        Whether the leader's means keep to the limits.
    is_noisy : bool
        Whether any output has varied.
    has_variances : bool
        Whether every design has the two runs that a variance needs.
    dependence : str
        A warning that says why the runs cannot be taken as independent, or "".
    pcs : float
        The confidence. It is NaN without variances, or if the runs are not independent.
    """

    def __init__(self, settings: Settings, record: Record, stopped: str | None) -> None:
        self.settings = settings
        self.record = record
        self.goal = record.goal
        self.stopped = stopped
        self.evidence = evidence_of(record)
        self.stats = self.evidence.stats

        self.leader = int(self.evidence.ranking[0])
        self.feasible = all(excess.means[self.leader, 0] <= 0 for excess in self.stats.limits)
        self.is_noisy = not assumptions.is_noiseless(self.evidence)

        # Where runs are paired, only those that the leader has made too can be used.
        compared = self.stats if self.stats.pairs is None else self.stats.gaps
        self.has_variances = compared.counts.min() >= 2
        self.dependence = ""
        self.pcs = math.nan
        if self.has_variances:
            self.dependence = assumptions.dependence(self.evidence)
            if not self.dependence:
                self.pcs = self.evidence.pcs

    @property
    def has_confidence(self) -> bool:
        """Whether the runs allow any statement of confidence."""
        return not math.isnan(self.pcs)

    @property
    def rule_guarantee(self) -> str:
        """What a rule such as `KN` guarantees, or "" if it has none or the guarantee is void."""
        has_finished = self.stopped == "rule" and not self.record.restarted
        if has_finished and self.has_confidence:
            return self.settings.rule.declaration().guarantee
        return ""

    @cached_property
    def is_within_tolerance(self) -> bool:
        """Whether the goal has a tolerance, and its guarantee is met."""
        return self.goal.tolerance is not None and self.evidence.is_within_tolerance()

    @cached_property
    def is_reached(self) -> bool:
        """Whether the runs meet the goal's tolerance or confidence, if it has one."""
        return self.has_confidence and self.evidence.reason_to_stop() is not None

    @cached_property
    def all_names(self) -> list[str]:
        """The names of the record's designs, the dropped ones included."""
        return labels(self.settings.designs)

    def names(self, designs: Integers | list[int]) -> list[str]:
        """Return the names of these designs of the evidence."""
        return [self.all_names[index] for index in self.evidence.active[designs]]
