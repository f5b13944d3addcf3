import csv
import html
import json
import re
from dataclasses import replace

import numpy as np
import pytest
from markdown_it import MarkdownIt
from scipy import stats

from masr_gym import make_scenario
from masr_gym.baselines import BASELINES
from masr_gym.baselines.leaderboard import format_leaderboard, load_leaderboard, make_leaderboard
from tests import brute_force
from tests.expected import MEANS, MINIMAX, WORST_CASES
from tests.helpers import SAMPLES, TINY, Constant

SAMPLE = SAMPLES / "leaderboard-v1.json"
NAMES = ["<script>alert(1)</script>", "=1+1", "a|b", "[red]", "$\\x$ *a* \x1b[2J\nb"]


def by_name(board):
    return {row.policy: row for row in board.rows}


@pytest.fixture(scope="module")
def board():
    return make_leaderboard(make_scenario("tiny"))


def test_the_scores_match_the_reference(board):
    rows, sizes = by_name(board), (4, 8, 21, 16)
    assert rows.keys() == {*BASELINES, "best-mean", "minimax", "minimax-det"}
    assert board.best_mean == pytest.approx(MEANS["tiny"]["best"], abs=1e-6)
    assert (board.minimax_deterministic, board.minimax) == pytest.approx(MINIMAX[sizes], abs=1e-6)
    for name, (worst, *_) in WORST_CASES[sizes].items():
        assert rows[name].worst_case == pytest.approx(worst, abs=1e-6)
    for name in ("det-ov", "det-sd"):
        assert rows[name].ci_low < MEANS["tiny"][name] < rows[name].ci_high
        regret = MEANS["tiny"][name] - MEANS["tiny"]["best"]
        assert rows[name].regret_ci_low < regret < rows[name].regret_ci_high
    assert {name for name in rows if rows[name].unbeaten} == {"best-mean", "minimax"}


def test_the_interval_is_students(board):
    ratios = 21 / np.minimum(make_scenario("tiny").sample(10_000).clip(0, 8).sum(axis=1), 21)
    row = by_name(board)["buy-now"]
    assert (row.ci_low, row.ci_high) == pytest.approx(
        stats.ttest_1samp(ratios, 0).confidence_interval()
    )
    assert (row.mean_cost, row.sample_max) == (21, ratios.max())


def test_listed_instances_are_each_scored_once():
    rows, policy = [[1, 2, 3, 4], [9, 9, 2, 16], [9, 9, 2, 16]], Constant(0.7, 0.1, 0.2)
    scenario = make_scenario("tiny", active_days={"kind": "instances", "rows": rows})
    board = make_leaderboard(scenario, {"own": policy}, "individual", baselines=())
    own = by_name(board)["own"]
    expected = [brute_force.expected_scores(policy, TINY, days)["individual"] for days in rows]
    assert (own.ci_low, own.mean, own.ci_high) == pytest.approx([np.mean(expected)] * 3)
    assert (board.episodes, board.sampled) == (3, False)
    assert [row.policy for row in board.rows if row.in_sample] == ["best-mean"]


def test_a_lower_bound_is_shown_as_one_and_beats_nobody():
    policies = {"own": Constant(0.9, 0, 0.1)}
    board = make_leaderboard(make_scenario("small"), policies, episodes=1, baselines=["det-ov"])
    own, text = by_name(board)["own"], format_leaderboard(board)
    assert not own.worst_case_exact
    assert own.ci_low is None
    assert re.search(r"own .* >= \d", text)
    assert board.minimax is None
    assert board.minimax_lower_bound <= MINIMAX[10, 10, 60, 20][1]


@pytest.fixture(scope="module")
def named(board):
    rows = [replace(board.rows[0], policy=name, unbeaten=False) for name in NAMES]
    return replace(board, rows=rows, command="masr <b>")


SHOWN = [*NAMES[:-1], "$\\x$ *a* \\x1b[2J\\nb"]


def test_names_stay_text_in_the_terminal_csv_and_json(named):
    lines = format_leaderboard(named).splitlines()[4:9]
    assert [line.split("  ")[0] for line in lines] == SHOWN
    cells = [row["policy"] for row in csv.DictReader(format_leaderboard(named, "csv").splitlines())]
    assert cells == [name.replace("=1", "'=1") for name in SHOWN]
    assert [row["policy"] for row in json.loads(format_leaderboard(named, "json"))["rows"]] == NAMES


def test_names_stay_text_in_markdown_and_html(named):
    rendered = MarkdownIt().enable("table").render(format_leaderboard(named, "md"))
    page = format_leaderboard(named, "html")
    for markup in (rendered, page):
        first_cells = re.findall(r"<tr[^>]*>\s*<td[^>]*>([^<]*)</td>", markup)
        assert list(map(html.unescape, first_cells)) == SHOWN
    assert page.count("<script") == 1
    assert "masr &lt;b&gt;" in page
    assert set(re.findall(r'(?:src|href)="(\w*)', page)) == {"data"}


def test_a_stored_leaderboard_opens_whole():
    stored = load_leaderboard(SAMPLE)
    assert json.loads(stored.to_json()) == json.loads(SAMPLE.read_text())
    assert "1.4211 exact" in format_leaderboard(stored)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{", "not valid JSON"),
        ('{"format_version": 2}', "newer"),
        ('{"format_version": 1}', "damaged"),
    ],
)
def test_a_bad_file_is_refused(tmp_path, text, message):
    (tmp_path / "board.json").write_text(text)
    with pytest.raises(ValueError, match=message):
        load_leaderboard(tmp_path / "board.json")
