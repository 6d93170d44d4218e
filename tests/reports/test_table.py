import csv

import pytest

from sleepjax.reports.table import Row, csv_table, markdown_table


def seed(kappa=0.75, **changes):
    scores = {"accuracy": 0.8123, "macro_f1": 0.7, "kappa": kappa}
    ends = {"kappa": [kappa - 0.05, kappa + 0.05]}
    return scores | {"intervals": ends, "parameters": 12345, "training_s": 540.0} | changes


def test_plain_table_has_only_the_standing_columns():
    rows = [Row("resnet_se_lstm", [seed()]), Row("b", [seed(intervals=None, macro_f1=None)])]
    assert markdown_table(rows).splitlines() == [
        "| Run | Accuracy % | Macro-F1 % | Kappa | Kappa, 95 % interval | Parameters "
        "| Training time |",
        "| --- | ---: | ---: | ---: | ---: | ---: | ---: |",
        "| resnet_se_lstm | 81.2 | 70.0 | 0.750 | 0.700 to 0.800 | 12,345 | 9.0 min |",
        "| b | 81.2 | – | 0.750 | – | 12,345 | 9.0 min |",
    ]
    assert csv_table(rows).splitlines()[:2] == [
        "label,accuracy,macro_f1,kappa,kappa_low,kappa_high,parameters,training_s",
        "resnet_se_lstm,0.8123,0.7,0.75,0.7,0.8,12345,540.0",
    ]


def test_seeds_differences_reported_figures_and_marks():
    change = {"kappa": {"difference": -0.05, "interval": [-0.12, 0.02]}}
    rows = [
        Row("a", [seed(simulated=True, leaky=True)]),
        Row("b", [seed(0.6), seed(0.7), seed(0.8)], (0.86, None, 0.81), change),
        Row("c", [], (0.9, 0.8, 0.7)),
    ]
    _, _, a, b, c = markdown_table(rows).splitlines()
    assert a.startswith("| a (simulated, leaky) |") and c.startswith("| c (not run) | – |")
    assert "| 0.700 ± 0.100 | 0.650 to 0.750 |" in b
    assert b.endswith("| 3 | -0.050 (-0.120 to +0.020) | 86.0 / – / 0.810 |")
    a, b, _ = csv.DictReader(csv_table(rows).splitlines())
    assert (a["marks"], b["seeds"], b["kappa_difference_low"]) == ("simulated leaky", "3", "-0.12")
    assert float(b["kappa_sd"]) == pytest.approx(0.1)


def test_labels_stay_text():
    rows = [Row("=1+1", [seed()]), Row("<b>a|b</b>\n_c_", [seed()])]
    assert markdown_table(rows).splitlines()[3].startswith(r"| \<b\>a\|b\</b\> \_c\_ |")
    assert csv_table(rows).splitlines()[1].startswith("'=1+1,")
