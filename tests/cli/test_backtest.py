import json
import re

import numpy as np
import pytest

from tests.plant import HEADER, rows, write_line

FAULTY = rows(0, 300) + "2025-03-01T06:05:00Z,,560\n" + rows(301, 1000, fault=range(600, 660))


def test_backtest_of_a_fault_reports_it_in_the_users_units(tmp_path, command):
    report = command("backtest", write_line(tmp_path, data=FAULTY, timezone="Europe/Berlin")).stdout
    for text in (
        "press: 1,000 rows, 2025-03-01 07:00:00 to 2025-03-01 07:16:39 (Europe/Berlin)",
        "799, after 200 for Phase I",
        "1 empty",
        "5% flagged on average",
        "outside alerts",
        "2025-03-01 07:10:0",
        "out of control",
        "pressure is high: 6",
        ", usually 54",
    ):
        assert text in report


def test_backtest_of_a_line_that_is_mostly_in_alert_says_what_to_change(tmp_path, command):
    lasting = rows(0, 3000, fault=range(600, 3000))
    line = write_line(tmp_path, data=lasting)
    for said in command("backtest", line).stdout, command("backtest", line, "--json").stderr:
        assert "in alert for 86% of its rows" in said and "`alerts.accept_after: 200`" in said
    report = command("backtest", write_line(tmp_path, data=lasting, alerts="{accept_after: 200}")).stdout
    assert (
        "too often" not in report and "then accepted" in report and "1 accepted as the new normal" in report
    )


def test_backtest_says_why_each_model_was_fitted(tmp_path, command):
    line = write_line(
        tmp_path, data=rows(0, 1000, range(600, 1000)), refit="{every: never}", alerts="{accept_after: 200}"
    )
    report = command("backtest", line).stdout
    assert "2: 1 from Phase I, 1 for accepted changes" in report
    assert re.search(r"Changed +row 8\d\d: accepted: pressure now runs at 62", report)


def test_backtest_gives_no_share_of_the_few_rows_that_were_outside_alerts(tmp_path, command):
    report = command("backtest", write_line(tmp_path, data=rows(0, 1000, range(200, 1000)))).stdout
    assert re.search(r"; \d of the \d rows outside alerts\n", report)


def test_backtest_of_a_few_true_alerts_does_not_advise_blindness(tmp_path, command):
    faulty = "".join(rows(at, at + 500, range(at + 300, at + 400)) for at in (0, 500, 1000))
    report = command("backtest", write_line(tmp_path, data=faulty)).stdout
    assert "with 3 alerts. If the process was at fault then, change nothing." in report
    assert "remove" not in report and "sensitivity" not in report


def test_backtest_warns_of_a_line_that_a_fault_in_its_reference_has_blinded(tmp_path, command):
    values = np.random.default_rng(0).normal([85, 560], [0.2, 8], (2000, 2))
    for start in range(20, 1000, 100):
        values[start : start + 40, 1] += 400
    data = "".join(f",{weight},{pressure}\n" for weight, pressure in values)
    keys = {"time": "[]", "reference": "{rows: 1000}"}
    line = write_line(tmp_path, data=data, **keys)
    for said in command("backtest", line).stdout, command("backtest", line, "--json").stderr:
        assert re.search(r"nearly blind to 1 of its variables: it misses a step of \d\d in pressure", said)
    assert "blind" not in command("backtest", write_line(tmp_path, data=rows(0, 2000), **keys)).stdout


def test_backtest_rows_agree_with_its_summary(tmp_path, command):
    line = write_line(tmp_path, source="{type: simulator}")
    (data := tmp_path / "other.csv").write_text(HEADER + FAULTY)
    summary = json.loads(command("backtest", line, data, "--json", "--rows", tmp_path / "rows.jsonl").stdout)
    verdicts = [json.loads(row) for row in (tmp_path / "rows.jsonl").read_text().splitlines()]
    assert [verdict["row"] for verdict in verdicts] == list(range(1000))
    assert sum(verdict["status"] == "flagged" for verdict in verdicts) == summary["flagged"]
    assert verdicts[300]["status"] == "invalid"
    (alert,) = (alert for alert in summary["alerts"] if alert["kind"] == "out_of_control")
    assert next(verdict["row"] for verdict in verdicts if verdict["alert"]) == alert["start_row"]


def test_backtest_that_ends_in_phase_one_says_how_many_rows_are_needed(tmp_path, command):
    done = command("backtest", write_line(tmp_path, data=rows(0, 120)))
    assert (done.returncode, "120 good rows and needs 200" in done.stderr) == (2, True)


def test_backtest_rows_over_its_own_data_is_refused(tmp_path, command):
    done = command("backtest", write_line(tmp_path, data=FAULTY), "--rows", tmp_path / "press.csv")
    assert (done.returncode, (tmp_path / "press.csv").read_text()) == (2, HEADER + FAULTY)


@pytest.mark.parametrize("name", ["press.csv", "rows.jsonl", "nowhere/report.html"])
def test_backtest_html_to_a_file_that_cannot_take_it_is_refused(tmp_path, command, name):
    line = write_line(tmp_path, data=FAULTY)
    done = command("backtest", line, "--rows", tmp_path / "rows.jsonl", "--html", tmp_path / name)
    assert (done.returncode, "--html" in done.stderr) == (2, True)
    assert (tmp_path / "press.csv").read_text() == HEADER + FAULTY


def test_backtest_html_that_ends_in_phase_one_still_shows_the_rows(tmp_path, command):
    done = command("backtest", write_line(tmp_path, data=rows(0, 120)), "--html", tmp_path / "report.html")
    assert (done.returncode, ",118,119]" in (tmp_path / "report.html").read_text("utf-8")) == (2, True)


def test_backtest_counts_rows_that_lack_a_value_or_are_out_of_spec(tmp_path, command):
    variables = "{weight: , pressure: {unit: bar, spec: {high: 595}}}"
    report = command("backtest", write_line(tmp_path, data=FAULTY, variables=variables, max_missing=1)).stdout
    for text in "1 scored row lacked a value: weight in 1", "Out of spec 60 rows: pressure in 60", " bar, ":
        assert text in report


def test_backtest_counts_rows_whose_condition_is_unknown(tmp_path, command):
    loads = ["" if row in (300, 301) else row % 7 for row in range(400)]
    lines = [f"{row},{load}\n" for row, load in zip(rows(0, 400).splitlines(), loads, strict=True)]
    (data := tmp_path / "other.csv").write_text(HEADER.strip() + ",load\n" + "".join(lines))
    assert (
        "new to the line: load in 2"
        in command("backtest", write_line(tmp_path, conditions="load"), data).stdout
    )


def test_backtest_gives_a_bad_parts_value_and_limit(tmp_path, command):
    variables = "{weight: , pressure: {spec: {high: 600}}}"
    line = write_line(tmp_path, data=FAULTY, variables=variables, alerts="{out_of_spec: true}")
    assert re.search(r"pressure is 6[\d.]+, above its limit of 600", command("backtest", line).stdout)
