"""What a check says about an answer, as text and as a coloured box."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import Enum
from html import escape


class Outcome(Enum):
    """How an answer was judged. Each value is the phrase that the student reads."""

    RIGHT = "Right."
    WRONG = "Not right."
    UNDECIDED = "Too noisy to judge."
    UNANSWERED = "Not answered yet."


_COLOURS = {
    Outcome.RIGHT: "#009e73",
    Outcome.WRONG: "#d55e00",
    Outcome.UNDECIDED: "#c9a400",
    Outcome.UNANSWERED: "#999999",
}


@dataclass(frozen=True)
class Judgement:
    """The outcome for one answer, with advice that never gives the right value away."""

    outcome: Outcome
    advice: str = ""

    def __str__(self) -> str:
        return f"{self.outcome.value} {self.advice}".strip()


@dataclass(frozen=True, repr=False)
class Feedback:
    """The judgement of each answer, by the answer's name."""

    judgements: Mapping[str, Judgement]

    @property
    def is_right(self) -> bool:
        """Whether every answer is right."""
        return all(one.outcome is Outcome.RIGHT for one in self.judgements.values())

    def __bool__(self) -> bool:
        return self.is_right

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {judgement}" for name, judgement in self.judgements.items())

    def _repr_html_(self) -> str:
        boxes = []
        for name, judgement in self.judgements.items():
            colour = _COLOURS[judgement.outcome]
            style = f"border-left: 5px solid {colour}; padding: 4px 10px; margin: 3px 0"
            boxes.append(
                f'<div class="ocba-feedback" style="{style}"><code>{escape(name)}</code> '
                f"<strong>{judgement.outcome.value}</strong> {escape(judgement.advice)}</div>"
            )
        return "".join(boxes)
