"""Rare events by optimal splitting, and the selection of the rarest (chapter 5).

Every state of a model has a *score*, and the rare event is that the score rises to a final level.
Intermediate *levels* cut the way into *legs*, none of which is rare. A run that completes its
leg is a *hit*, and the state in which it does so is an *entrance state*. The runs of the next leg
start from those states. The product of the legs' hit rates estimates the event's probability.

A budget counts *steps*: calls of the model's method ``step``. Discrete-event simulation calls a
step an event, so fields and variables that count steps are named ``events``. They have nothing to
do with the rare event.

OSTRE shares the steps among the legs of one design, and OCBA shares them among designs (Crain, Chen
and Shortle 2011). Those formulas are in ``ocba_lib.papers.ostre``. The modules here apply them to a
model:

- `model` says what a model must offer, and `runs` simulates its runs up to a level.
- `legs` passes entrance states from leg to leg, and `levels` places levels if the user gives none.
- `precision` finds an estimate's standard error.
- `symptoms` finds what the runs show about the model, and `caveats` holds the warnings.
- `estimate` estimates one probability.
- `plan` has the rounds of a selection. `live` runs them once, and `result` reports on that.
  `study` runs them many times.
"""

from ocba_lib.splitting.estimate import RareEstimate, estimate_rare
from ocba_lib.splitting.live import select_rarest
from ocba_lib.splitting.model import RareModel
from ocba_lib.splitting.result import RareSelection
from ocba_lib.splitting.study import RareCurve, study_rarest

__all__ = [
    "RareCurve",
    "RareEstimate",
    "RareModel",
    "RareSelection",
    "estimate_rare",
    "select_rarest",
    "study_rarest",
]
