"""Notice a random generator that is copied to the workers as a part of the model.

Every batch of runs gets a fresh copy of the model, and so draws the same numbers from that
generator. We call this a replay. If the model also draws from its `rng`, no output repeats, so the
outputs cannot show the replay.

The generators can. After two batches with different streams, two copies often end in the same
state. That never happens to a generator which the model seeds from its `rng` in every run.

A model may also give its generator the same seed in every run, for example to build a fixed map.
Its copies then end in the same state too, but a single process would do just the same. To tell this
from a replay, we look at two runs in a row: such a generator ends both in the same state.
"""

import io
import os
import pickle
import random
from contextlib import suppress
from hashlib import sha256
from typing import Any, NamedTuple, TypeAlias

import numpy as np

Identity: TypeAlias = tuple[int, int]


def identity(model: object) -> Identity:
    """Return a value that tells an object from its copies, in this process or in another."""
    return os.getpid(), id(model)


class GeneratorUse(NamedTuple):
    """What a batch of runs did to one of the model's generators.

    Attributes
    ----------
    position : int
        Which of the model's generators it is.
    state : bytes
        Its state after the batch.
    moves_on : bool or None
        Whether a run ended in another state than the run before it. None if that is unknown.
    """

    position: int
    state: bytes
    moves_on: bool | None


class GeneratorWatch:
    """On a worker: finds the generators inside a model, and later says which were drawn from."""

    def __init__(self, model: object) -> None:
        self._generators = generators_in(model)
        self._first_states = self._states()
        self._last_states = self._first_states
        self._last_design: int | None = None
        self._moves_on: list[bool | None] = [None] * len(self._generators)

    def _states(self) -> list[bytes]:
        return [_state_of(generator) for generator in self._generators]

    def note_run(self, design: int) -> None:
        """Compare the states after a run of this design with those after the run before."""
        states = self._states()
        if self._last_design is not None:
            for position, state in enumerate(states):
                if state == self._last_states[position]:
                    self._moves_on[position] = self._moves_on[position] or False
                elif design == self._last_design:  # each design may have a fixed seed of its own
                    self._moves_on[position] = True
        self._last_states = states
        self._last_design = design

    def uses(self) -> list[GeneratorUse]:
        """Describe each generator whose state has changed."""
        changed = []
        for position, state in enumerate(self._states()):
            if state != self._first_states[position]:
                changed.append(GeneratorUse(position, state, self._moves_on[position]))
        return changed


class ReplayDetector:
    """In the main process: compares the generator states that the batches send back."""

    def __init__(self) -> None:
        self._stream_of_state: dict[bytes, str] = {}
        # These hold the positions of generators.
        self._repeated: set[int] = set()
        self._moved_on: set[int] = set()
        self._stood_still: set[int] = set()

    @property
    def saw_a_replay(self) -> bool:
        """Whether copies of a generator repeated each other, where one process would not have."""
        has_a_fixed_seed = self._stood_still - self._moved_on
        return bool(self._repeated - has_a_fixed_seed)

    def add(self, uses: list[GeneratorUse], stream_name: str) -> None:
        """Take note of the generators of a batch whose first run had that stream."""
        for position, state, moves_on in uses:
            earlier_stream = self._stream_of_state.setdefault(state, stream_name)
            # Under common random numbers, designs share a stream and rightly reach one state.
            if earlier_stream != stream_name:
                self._repeated.add(position)
            if moves_on is not None:
                (self._moved_on if moves_on else self._stood_still).add(position)


def _state_of(generator: Any) -> bytes:
    """Return a short hash of the generator's state."""
    return sha256(pickle.dumps(generator)).digest()


def generators_in(model: object) -> list[Any]:
    """Return the generators that are copied with `model`.

    A worker's copy is made by pickling. So we pickle the model too, note every generator that the
    pickler meets, and throw the bytes away.
    """
    import cloudpickle

    found = []
    generator_types = (
        random.Random | np.random.RandomState | np.random.Generator | np.random.BitGenerator
    )
    placeholder = (int, ())  # tells the pickler to write a 0, and not to look inside the object

    class Search(cloudpickle.Pickler):
        def reducer_override(self, part: Any) -> Any:
            if isinstance(part, generator_types):
                found.append(part)
                return placeholder
            if isinstance(part, np.ndarray):  # it may be large
                return placeholder
            return super().reducer_override(part)

    with suppress(Exception):  # an executor may know how to send what this pickler cannot
        Search(io.BytesIO()).dump(model)
    # SystemRandom asks the operating system for every number, so its copies replay nothing.
    return [generator for generator in found if not isinstance(generator, random.SystemRandom)]
