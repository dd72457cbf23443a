"""The tandem queue's compiled simulator, beside the same simulation in plain Python."""

import random
import time

import numpy as np

from ocba_lib.models import TandemQueue


def plain_run(queue: TandemQueue, level: int, rng: random.Random) -> tuple[bool, int]:
    """Return whether one run reached `level` before the system emptied, and its events."""
    arrival, (first_rate, second_rate) = queue.arrival_rate, queue.service_rates
    first, second, events = 1, 0, 0
    while first + second and first < level and second < level:
        transfer = first_rate if first else 0.0
        draw = rng.random() * (arrival + transfer + (second_rate if second else 0.0))
        if draw < arrival:
            first += 1
        elif draw < arrival + transfer:
            first, second = first - 1, second + 1
        else:
            second -= 1
        events += 1
    return first + second > 0, events


def compare() -> dict:
    """Return the seconds per event of both simulators, on one core."""
    queue = TandemQueue(1, (1.1172, 2))
    starts, rng = np.array([queue.start]), np.random.default_rng(1)
    batch, batches = 500_000, 200
    queue.advance(starts, None, 60, batch, rng)  # compile first
    began = time.process_time()
    for _ in range(batches):
        queue.advance(starts, None, 60, batch, rng)
    ours = (time.process_time() - began) / (batch * batches)

    plain_rng = random.Random(1)
    began = time.process_time()
    events = sum(plain_run(queue, 60, plain_rng)[1] for _ in range(50_000))
    plain = (time.process_time() - began) / events
    return {"work": "Tandem queue, event by event", "unit": "event", "ours": ours, "plain": plain}


if __name__ == "__main__":
    print(compare())
