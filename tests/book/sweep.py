"""Run pages with each parameter at both ends of its range, and look for text that makes no sense.

The tests run a sample. To sweep whole pages, and to read what they then say, type

    python -m tests.book.sweep --show chapters/8_guarantees/index.md

Without a page it sweeps the whole book. The parameters that are not changed have their smoke
values, and the seed and the workers change from case to case.
"""

import argparse
import ast
import os
import re
import sys
import time
import traceback

import matplotlib
import numpy as np

from ocba_book.parameters import read_range
from ocba_book.site.execute import code_cells
from ocba_book.site.sources import choose_pages
from ocba_lib._common import SOURCES
from tests.book.scripts import Script

SEEDS = [0, 1, 12345, 2**32 - 1, 2**70]
WORKERS = [1, -1, 3]

NOT_A_NUMBER = r"\b(nan|inf)\b|∞"
# A table may say that a value was not reached or not measured. A sentence needs other words.
OUT_OF_PLACE = r"not measured|not reached(%| (runs|times|steps|points)\b)|^not reached"


def ends(allowed):
    """Return the lowest and the highest value of a range. A list is also tried at full length."""
    kind = int if allowed.whole else float
    if allowed.lengths is None:
        return [kind(allowed.low), kind(allowed.high)]
    shortest, longest = allowed.lengths[0], allowed.lengths[-1]
    spread = np.linspace(allowed.low, allowed.high, longest).round(6)
    low_end = [kind(allowed.low)] * shortest
    high_end = [kind(allowed.high)] * shortest
    return [low_end, high_end, [kind(value) for value in spread[::-1]]]


def cases(page):
    """Return the changes to try on a page: each end of each range, and all the low ends at once."""
    ranges = page.ranges()
    swept = [name for name in ranges if name not in ("seed", "workers")]
    found = [{name: value} for name in swept for value in ends(read_range(ranges[name]))]
    if len(swept) != 1:
        found.append({name: ends(read_range(ranges[name]))[0] for name in swept})
    for number, changes in enumerate(found):
        changes["seed"] = SEEDS[number % len(SEEDS)]
        if "workers" in ranges:
            changes["workers"] = WORKERS[number % len(WORKERS)]
    return found


def run(page, changes):
    """Run a page at the smoke profile with these changes, and return the finished `Script`."""
    script = Script(page.parameters("smoke", changes))
    try:
        for cell in code_cells(page.notebook):
            script.run(cell)
    finally:
        script.close()
    return script


def faults(script):
    """Return the page's warnings, and its lines with a value that is missing or infinite."""
    found = list(dict.fromkeys(script.warned))
    for name, text in script.quoted.items():
        if re.search(f"{NOT_A_NUMBER}|{OUT_OF_PLACE}", text):
            found.append(f"{name} = {text}")
    for line in script.printed:
        if re.search(f"{NOT_A_NUMBER}|{OUT_OF_PLACE}", line):
            found.append(line)
    return found + [line for line in script.shown if re.search(NOT_A_NUMBER, line)]


def sentences(page, script):
    """Return the page's sentences that quote a number, with the numbers filled in."""
    texts = [cell.source for cell in page.notebook.cells if cell.cell_type == "markdown"]
    found = []
    for sentence in re.split(r"(?<=[.?]) ", " ".join(" ".join(texts).split())):
        if "{glue:text}" in sentence:
            role = r"\{glue:text\}`(\w+)`"
            found.append(re.sub(role, lambda match: f"«{script.quoted[match[1]]}»", sentence))
    return found


def sweep(page, changes, show):
    """Print how one case went, and return whether it passed."""
    start = time.process_time()
    try:
        script = run(page, changes)
        found = faults(script)
        text = [*sentences(page, script), *script.printed, *script.shown]
    except Exception:
        found = [traceback.format_exc(limit=-3)]
        text = []
    seconds = time.process_time() - start
    print("FAIL" if found else "ok  ", f"{seconds:4.0f} CPU s", page.name, changes, flush=True)
    for line in found:
        print("     !", line)
    if show:
        print("\n".join(f"       {line}" for line in text))
    return not found


def main():
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("pages", nargs="*")
    parser.add_argument("--show", action="store_true", help="print what each case says")
    parser.add_argument("--skip", default="", help="leave out the high ends of matching names")
    parser.add_argument("--case", help="run only this case, such as \"{'n0': 3}\"")
    arguments = parser.parse_args()
    matplotlib.use("Agg")
    os.environ["TQDM_DISABLE"] = "1"

    passed = []
    for page in choose_pages(SOURCES, []):
        is_chosen = not arguments.pages or f"{page.name}.md" in arguments.pages
        if not is_chosen or not page.defaults():
            continue
        chosen = [ast.literal_eval(arguments.case)] if arguments.case else cases(page)
        for changes in chosen:
            if not is_skipped(page, changes, arguments.skip):
                passed.append(sweep(page, changes, arguments.show))
    print(f"{sum(passed)} of {len(passed)} cases passed")
    return 0 if passed and all(passed) else 1


def is_skipped(page, changes, pattern):
    """Say whether the case has the high end of a parameter whose name matches the pattern."""
    ranges = page.ranges()
    names = [name for name in changes if pattern and re.search(pattern, name)]
    return any(changes[name] == read_range(ranges[name]).high for name in names)


if __name__ == "__main__":
    sys.exit(main())
