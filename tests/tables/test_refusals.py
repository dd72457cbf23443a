"""A file that is wrong, ambiguous or too large gets a message that says why."""

import io
import zipfile
from contextlib import suppress

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from ocba_lib.tables import cells, reading, workbook
from tests.tables.helpers import (
    LONG,
    NETLOGO,
    WIDE,
    lines,
    noise,
    numbered,
    read,
    read_outputs,
    xlsx,
)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        (LONG.replace("998.25", "oops"), r"line 3, column 2 \('value'\): 'oops' is not a number"),
        (LONG.replace("1010.5", "oops"), "line 2, column 2 .* 'oops'"),
        ("Title\n\n" + WIDE.replace("990.25", "NaN"), r"line 6, column 2 \('Two doctors'\)"),
        (WIDE.replace("1010.5", "1_0"), "line 2, column 1"),
        (WIDE.replace("990.25", "1e999"), "line 4, column 2 .* beyond"),
        (LONG.replace("998.25", ""), "line 3, column 2 .* empty"),
        (LONG.replace("998.25", "998,25"), "line 3, column 3: '25' has no heading"),
        (LONG.replace("998.25", '"998,25"'), "line 3, column 2 .* decimal mark"),
        (LONG.replace("Café,998", '"Café,998'), "line 3: a quotation mark"),
        (LONG + "Total,7037.25\n", "line 9, column 1 .* not a run"),
        (numbered(WIDE, "run") + "Mean,1004.1,1006.2\n", "line 6, column 1 .* means or totals"),
        (LONG.encode().replace(b"\xc3\xa9", b"\xe9", 1), "line 2 is not UTF-8"),
        ('A,B\n"1,234",987\n', "line 2, column 1 .* --decimal"),
        ("A;B\n987;1.234\n990;3\n", "line 2, column 2 .* --decimal"),
        ("1.5,2.5\n3.5,4.5\n", "line 1 may be the header"),
        ("beds,wait\n2,1.5\n2,2.5\n3,4.5\n3,5.5\n", r"column 1 \('beds'\) has '2', '3'.* --design"),
        ("X,A\n1,1.5\n2,2.5\n3,4.5\n4,5.5\n", "column 1 .* --ignore X"),
        ("Sample,B\n7,1\n7,5\n3,2\n", "column 1 .* not replication numbers"),
        ("design,wait,cost\nA,1,2\n", "column 2 .* column 3 .* --value"),
        ("design,kpi,value\n" + "A,wait,1\nA,cost,2\n" * 2, "column 2 .* varies within a design"),
        ("A,B\n1.5,oops\n2.5,bad\n3,4\n", "line 2, column 2"),
        ("A,B,C\n1.5,2,error\n2.5,3,error\n", "line 2, column 3 .* not a number"),
        ("A,A\n1.5,2.5\n", "same name"),
        ("design,value\n", "no outputs"),
        ("", "empty"),
        (b"\x89PNG\r\n\x1a\n\0" + bytes(range(1, 99)), "not text|not valid"),
        (b"\xd0\xcf\x11\xe0", "xls"),
        (xlsx(Runs=LONG)[:500], "damaged"),
        (xlsx(May=LONG, June=WIDE), "'May' or 'June'. Pass --sheet"),
        (xlsx(Runs=WIDE.replace("1020.5", "=B2+1")), "line 5, column 2 .* '=B2"),
    ],
    ids=lambda value: value if isinstance(value, str) and "\n" not in value else "",
)
def test_a_wrong_or_ambiguous_file_gets_a_message(content, words):
    with pytest.raises(ValueError, match=words):
        read_outputs(content)


@settings(max_examples=300)
@given(st.text('AB12.,;\t"\n\n\r -e#:%', max_size=40) | st.binary(max_size=30))
def test_any_file_gives_finite_numbers_or_a_message(content):
    with suppress(ValueError):
        assert all(np.isfinite(values).all() for values in read_outputs(content).values())


def test_oversized_files_are_refused(monkeypatch):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr("sheet.xml", bytes(2 * 10**6))
    monkeypatch.setattr(workbook, "MOST_UNZIPPED_MB", 1)
    monkeypatch.setattr(reading, "MOST_MB", 1)
    monkeypatch.setattr(cells, "MOST_CELLS", 10)
    for content in (file.getvalue(), LONG * 10_000, LONG):
        with pytest.raises(ValueError, match="which is the limit"):
            read_outputs(content)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("rep,wait,service_time | 1,1.5,2 | 2,2.5,3", "named like measures"),
        ("Infected,Recovered | 5,300 | 7,310", "differ too much in size"),
        ("plan,rep,y" + " | A,1,1 | A,1,2 | A,2,3 | A,2,4 | B,1,5 | B,1,6", "--per-run"),
        ("plan,y | A,1.5 | A,2.5 | A mean,2 | B,4 | B,5 | B mean,4.5", "line 4, .* not a run"),
        ("plan,seed,y | A,1,1.5 | A,2,2.5 | B,1,4 | B,2,5 | Total,6,13", "line 6, .* not a run"),
        ("plan,n,mean,sd | A,9,5,1 | B,9,6,1 | Total,18,11,2", "line 4, .* not a design"),
        ("plan,mean,sd | A,5,1 | B,6,1", "number of runs"),
        ("plan,mean,half-width | A,5,1 | B,6,1", "number of runs"),
        ("plan,n,mean,half-width | A,9,5,4% | B,9,6,5%", "percentage of the mean"),
        ("plan,n,mean,Half Width (%) | A,9,5,4 | B,9,6,5", "percentage of the mean"),
        ("plan,n,wait | A,9,5 ± 1 | B,9,6 ± 1", "what follows its ±"),
        ("plan,n,mean,hw,confidence level | A,9,5,1,0.8 | B,9,6,1,0.8", "state a confidence level"),
        (
            "90% confidence intervals | plan,n,mean,hw | A,9,5,1 | B,9,6,1",
            "state a confidence level",
        ),
        ("plan,n,mean,hw,mean,hw | A,9,5,1,70,9 | B,9,6,1,60,9", "have the same meaning"),
        ("plan,n,mean,sd | A,9,5,-1 | B,9,6,1", "line 2, column 4"),
        ("Weekday,1,2 | Mon,1.5,2.5 | Tue,3.5,4.5", "--design Weekday"),
        ("Scenario\t[Q].Wait\t | 1\t5.5\t0.3 | 2\t6.5\t0.3", "PrintReplications"),
        ("A,B | 1.5[min],4[min] | 2.6[h],5[min]", "line 3, column 1 .* one unit"),
        (NETLOGO + "beds,[step],(mean) y,(std) y | 1,0,5,1", "stats output"),
        ("resource,time,server,queue,system,replication | a,1,1,0,1,1", "simmer"),
    ],
)
def test_what_a_file_does_not_settle(text, words):
    with pytest.raises(ValueError, match=words):
        read(lines(text))


@pytest.mark.parametrize(
    ("columns", "words"),
    [
        ({"temperature": np.arange(8) / 2, "strength": noise(8)}, "--design temperature"),
        ({"size": [1, 4, 9, 16], "quick": noise(4), "merge": noise(4) + 1}, "rises steadily"),
        ({"servers": [2, 3, 4], 1: noise(3), 2: noise(3) + 1}, "--design servers"),
        ({"A": noise(8), "B": noise(8)[::-1], "A-B": noise(8) - noise(8)[::-1]}, "difference"),
        ({"A": noise(8), "B": noise(9)[1:], "All": noise(8) + noise(9)[1:]}, "a sum"),
        (
            {d: [*x, x.mean(), x.std(ddof=1)] for d, x in zip("AB", noise(2, 6), strict=True)},
            "line 8, column 1 .* standard deviation follows",
        ),
        ({"design": [*"AABB"] * 2, "what": ["wait", "cost"] * 4, "value": noise(8)}, "measures"),
        ({"design": [*"AABB"] * 2, "params_k": [1, 2, 2, 3] * 2, "value": noise(8)}, "params_k"),
    ],
)
def test_settings_and_worked_out_cells_are_no_runs(columns, words):
    with pytest.raises(ValueError, match=words):
        read(pd.DataFrame(columns).to_csv(index=False))
