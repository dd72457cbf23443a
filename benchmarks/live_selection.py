"""What a live selection costs beside the simulator. Run it for the figures, or call `measure`."""

import io
import tempfile
import time
from collections.abc import Callable
from contextlib import redirect_stdout
from pathlib import Path

import numpy as np

from ocba_lib import allocate, select
from ocba_lib.cli import main


def seconds(work: Callable[[], object], repeats: int) -> float:
    """Return the median CPU time of `work`."""
    times = []
    for _ in range(repeats):
        start = time.process_time()
        work()
        times.append(time.process_time() - start)
    return float(np.median(times))


def select_overhead_us() -> float:
    """Return the time per replication with ten designs, a near-free simulator included."""

    def work() -> None:
        select(lambda design, rng: rng.normal(design, 6), range(10), budget=1100, rng=1)

    work()
    return seconds(work, 21) / 1100 * 1e6


def allocate_100k_ms() -> float:
    """Return the time of one call of `allocate` for 100,000 designs."""
    rng = np.random.default_rng(1)
    means, variances = rng.normal(size=100_000), rng.chisquare(9, 100_000)
    counts = np.full(100_000, 10)

    def work() -> None:
        allocate(means, variances, counts, 100_000)

    work()
    return seconds(work, 21) * 1e3


def million_rows_s() -> float:
    """Return the time of ``ocba allocate`` on a million rows of ten designs, without start-up."""
    values = np.random.default_rng(1).normal(100, 6, 1_000_000).tolist()
    rows = [f"design {n % 10},{n // 10 + 1},{value:.6f}\n" for n, value in enumerate(values)]
    with tempfile.TemporaryDirectory() as folder, redirect_stdout(io.StringIO()):
        path = Path(folder, "results.csv")

        def work() -> None:
            if main(["allocate", str(path), "--add", "100"]):
                raise RuntimeError("ocba allocate refused the benchmark's file")

        path.write_text("design,replication,value\n" + "".join(rows[:100]))
        work()
        path.write_text("design,replication,value\n" + "".join(rows))
        return seconds(work, 1)


def measure() -> dict[str, float]:
    """Return the three figures, each measured warm."""
    return {f.__name__: f() for f in (select_overhead_us, allocate_100k_ms, million_rows_s)}


if __name__ == "__main__":
    for name, figure in measure().items():
        print(f"{name}: {figure:.3g}")
