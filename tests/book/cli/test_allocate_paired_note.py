"""``ocba allocate --paired`` explains a gap that contradicts the means."""

import pytest

from ocba_book.cli import main


@pytest.mark.parametrize(("last_output", "is_explained"), [(90, True), (2, False)])
def test_the_note_appears_only_if_the_signs_differ(last_output, is_explained, tmp_path, capsys):
    outputs = {"a": [10, 30, 5, 25, 15, last_output], "b": [11, 31.5, 5.8, 26.1, 15.7]}
    lines = ["design,replication,cost"]
    for design, costs in outputs.items():
        lines += [f"{design},{number},{cost}" for number, cost in enumerate(costs, start=1)]
    (tmp_path / "runs.csv").write_text("\n".join(lines))
    assert main(["allocate", str(tmp_path / "runs.csv"), "--add", "10", "--paired"]) == 0
    assert ("For b, the means and the gap disagree" in capsys.readouterr().out) == is_explained
