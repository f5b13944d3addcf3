import json
import subprocess
import sys

import pytest

from masr_gym.baselines import BASELINES, PREDICTION_BASELINES
from tests.expected import MEANS
from tests.helpers import PAIR_OPTIONS, STORED_RUN

MODULE = """
print("importing")
class Policy:
    def __init__(self, game, total=1):
        self.total = total
    def action_probabilities(self, observations):
        print("thinking")
        return [[0, 0, self.total]] * len(observations)
def half(game):
    return Policy(game, 0.5)
"""


def rows_of(result):
    assert result.code == 0, result.err
    return {row["policy"]: row for row in json.loads(result.out)["rows"]}


def test_the_json_has_the_promised_keys_and_the_seed_fixes_it(masr):
    command = "leaderboard --scenario tiny --episodes 500 --format json"
    result = masr(command)
    board, rows = json.loads(result.out), rows_of(result)
    assert board["game"] == {"n_agents": 4, "individual_cost": 8, "group_cost": 21, "max_days": 16}
    assert [board[k] for k in ("format_version", "objective", "episodes", "seed")] == [
        2,
        "overall",
        500,
        0,
    ]
    assert board["best_mean"] == pytest.approx(MEANS["tiny"]["best"], abs=1e-6)
    assert board["command"] == f"masr {command}"
    assert rows.keys() > {*BASELINES, "learned-tiny-robust"}
    assert rows["det-ov"]["worst_case"] == pytest.approx(41 / 21)
    assert rows["det-ov"]["worst_case_exact"] is True
    assert masr(command).out == result.out
    assert rows_of(masr(command, "--seed", 1))["det-ov"]["mean"] != rows["det-ov"]["mean"]


def test_specs_add_rows_and_their_prints_stay_out_of_the_result(masr, tmp_path):
    (tmp_path / "mine.py").write_text(MODULE)
    command = (
        f"leaderboard {PAIR_OPTIONS} --format json --policy det-ov --policy mine:Policy --policy"
    )
    rows = rows_of(masr(command, STORED_RUN))
    assert rows["mine:Policy"]["mean"] == rows["buy-now"]["mean"]
    assert rows[str(STORED_RUN)]["worst_case_exact"]
    assert "policy 'mine:half' returned [0.0, 0.0, 0.5]" in masr(command, "mine:half").err


def test_a_cap_guards_best_mean_and_each_spec_and_predictions_add_their_rows(masr):
    command = f"leaderboard {PAIR_OPTIONS} --format json --episodes 100 --max-ratio 1.5"
    specs = "--policy det-ov --policy pred-det,lam=0.25"
    rows = rows_of(masr(f"{command} {specs}", "--predictions", '{"kind": "exact"}'))
    guarded = {name: row["worst_case"] for name, row in rows.items() if "@" in name}
    assert guarded == pytest.approx(
        dict.fromkeys(
            ["best-capped@1.5", "best-mean@1.5", "det-ov@1.5", "pred-det,lam=0.25@1.5"], 1.5
        )
    )
    assert rows.keys() > set(PREDICTION_BASELINES)
    assert rows["pred-plan"]["max_ratio"] == 1.5
    assert rows["pred-det,lam=0.25"]["worst_case"] > rows["pred-det"]["worst_case"]


def test_the_name_of_every_row_gives_that_row_again(masr, tmp_path):
    (tmp_path / "days.csv").write_text("1,2\n3,3\n2,7\n8,8\n")
    command = f"leaderboard {PAIR_OPTIONS} --format json --days-file days.csv"
    caps = "--max-ratio 1.5 --max-episode-ratio 2"
    rows = rows_of(masr(f"{command} {caps} --policy det-sd"))
    assert rows.keys() > {"best-capped@1.5", "best-shielded@2", "det-sd@1.5", "det-sd+shield@2"}
    specs = " ".join(f"--policy {name}" for name in rows)
    again = rows_of(masr(f"{command} {specs}"))
    assert again.keys() == rows.keys()
    for name, row in rows.items():
        assert again[name]["in_sample"] == row["in_sample"] == name.startswith("best-")
        for key in ("mean", "worst_case", "max_ratio", "max_episode_ratio"):
            assert again[name][key] == pytest.approx(row[key]), name
    repeated = "--policy det-sd --policy det-sd+shield@2 --policy best-mean@1.5"
    assert rows_of(masr(f"{command} {caps} {repeated} --policy best-capped@1.5")) == rows


def test_a_saved_policy_needs_no_torch():
    script = (
        "import sys; sys.modules['torch'] = sys.modules['stable_baselines3'] = None\n"
        "from masr_gym.cli import main; main()"
    )
    arguments = ["leaderboard", *PAIR_OPTIONS.split(), "--policy", STORED_RUN]
    command = [sys.executable, "-c", script, *arguments]
    assert str(STORED_RUN) in subprocess.check_output(command, encoding="utf-8")


def test_an_output_file_is_not_overwritten_unasked(masr, tmp_path):
    (path := tmp_path / "board.csv").write_text("earlier")
    assert "--overwrite" in masr(f"leaderboard {PAIR_OPTIONS} --output board.csv").err
    assert path.read_text() == "earlier"
    assert masr(f"leaderboard {PAIR_OPTIONS} --output board.csv --overwrite")[:2] == (0, "")
    assert path.read_text().startswith("policy,kind,mean,")


def test_a_days_file_sets_the_agents_and_reports_what_was_touched(masr, tmp_path):
    (tmp_path / "days.csv").write_text("a;b;c\n2;2;2\n9;;9\n")
    command = "leaderboard --scenario tiny --format json --days-file days.csv"
    assert "row 3, column 2 ('b')" in masr(command).err
    result = masr(f"{command} --fix blank=active")
    assert "1 blank value(s) counted as active to the end" in result.err
    assert rows_of(result)["buy-now"]["mean"] == pytest.approx((21 / 6 + 1) / 2)
    assert "has 3 agents a row" in masr(f"{command} --fix blank=drop --n-agents 4").err


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--scenario big", "choose from: paper"),
        ("--objective best", "choose from: overall"),
        ("--format xml", "choose from: table"),
        ("--n-agents 0", "n_agents must be a whole number"),
        ("--n-agents 1.5", "Invalid value for '--n-agents'"),
        ("--seed -1", "seed must be"),
        ("--episodes 0", "episodes must be"),
        ("--episodes 1000000000", "above the limit"),
        ("--max-days 100", "above max_days=100"),
        ("--active-days uniform", "must be JSON"),
        ("--active-days null", "must be a dictionary"),
        ("--column a", "need --days-file"),
        ("--days-file missing.csv", "missing.csv: No such file"),
        ("--output missing/board.json", "is missing"),
        ("--policy det", "one of: det-ov"),
        ("--policy det-staggered --max-ratio 1.7", "needs group control"),
        ("--policy pred-det", "needs predictions"),
        ("--max-ratio 1.5", "below the minimax, 1.578906"),
        ("--max-episode-ratio 1.9", "below the deterministic minimax, 1.99333"),
        ("--max-episode-ratio 3 --objective individual", "not the objective 'individual'"),
        ("--policy det-staggered --max-episode-ratio 3", "needs group control"),
        ("--policy missing:make", "No module named 'missing'"),
        ("--policy .", "expected a folder of masr train"),
        ("--policy learned-tiny-robust", "was made for the game M=4"),
        ("--output \x1b[2J/a", "\\x1b[2J"),
    ],
)
def test_a_mistake_gives_a_short_message(masr, words, message):
    result = masr(f"leaderboard {words}")
    assert result.code != 0
    assert result.out == ""
    assert message in result.err
    assert len(result.err) < (700 if words == "--policy det" else 500)  # that one lists every name
