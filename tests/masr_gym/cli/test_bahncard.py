import csv
import json
import subprocess
import sys
from pathlib import Path

import pytest

from masr_gym.bahncard import scores
from masr_gym.report import read_report

SAMPLES = Path(__file__).parents[2] / "samples"
SMALL = "--n-agents 2 --individual-cost 15 --group-cost 25 --valid-days 3 --max-days 7"
BOARD = f"bahncard leaderboard {SMALL} --episodes 30"
OWN = """
import numpy as np
class Eager:
    def __init__(self, game):
        self.n_cards = game.n_agents + 1
    def predict(self, observations):
        return np.ones((len(observations), self.n_cards))
"""


@pytest.fixture(autouse=True)
def short_search(monkeypatch):
    monkeypatch.setattr(scores, "_GENERATIONS", 2)


def rows_of(result):
    assert result.code == 0, result.err
    return {row["policy"]: row for row in json.loads(result.out)["rows"]}


def test_every_printed_name_is_accepted_back(masr):
    Path("own.py").write_text(OWN)
    run = str(SAMPLES / "bahncard-run-v3")
    added = ["--policy", "own.py:Eager", "--policy", "never", "--policy", run]
    rows = rows_of(masr(f"{BOARD} --format json --max-episode-ratio 3", *added))
    assert len(rows) == 11
    assert rows["own.py:Eager"]["worst_case"] == 7 * 55 + 0.25
    assert rows["own.py:Eager+shield@3"]["worst_case"] <= 3
    assert rows["never+shield@3"]["worst_case_upper_bound"] == 3
    assert rows[f"{run}+shield@3"]["worst_case_upper_bound"] == 2.5  # its own shield is tighter
    again = masr(f"{BOARD} --format json", *(f"--policy={name}" for name in rows))
    assert rows_of(again) == rows


def test_the_formats_agree_with_the_stored_sample(masr):
    stored = read_report(SAMPLES / "bahncard-leaderboard-v3.json", "bahncard")
    for suffix in ("json", "csv", "md", "html", "txt"):
        assert masr(f"{BOARD} --output board.{suffix}").code == 0
    fresh = read_report("board.json", "bahncard")
    assert fresh.keys() == stored.keys()
    assert [row.keys() for row in fresh["rows"]] == [row.keys() for row in stored["rows"]]
    records = csv.DictReader(Path("board.csv").read_text().splitlines())
    for row, old, record in zip(fresh["rows"], stored["rows"], records, strict=True):
        assert float(record["mean"]) == row["mean"] == pytest.approx(old["mean"])
        for suffix in ("md", "html", "txt"):
            assert f"{row['mean']:.4f}" in Path(f"board.{suffix}").read_text()


def test_traces_come_from_a_file_and_need_no_torch(tmp_path):
    (tmp_path / "fares.json").write_text(json.dumps({"kind": "traces", "rows": [[4] * 7] * 2}))
    script = "import sys; sys.modules['torch'] = None; from masr_gym.cli import main; main()"
    command = [sys.executable, "-c", script, *BOARD.split(), "--fares", "fares.json"]
    out = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True).stdout
    # Three days save 9 for a member and 18 for both, so no card pays.
    assert "never         1.0000 ±0.0000" in out
    assert "in-sample" in out


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("--policy sum", "sum-group, sum-both"),
        ("--policy learned-family", "was made for the game M=5"),
        ("--max-episode-ratio 2", "below 3 - 2 beta"),
        ("--fares spells", "must be JSON"),
        ("--fares missing.json", "missing.json: No such file"),
        ("--episodes 100000000", "above the limit"),
    ],
)
def test_mistakes_are_named(masr, words, message):
    result = masr(f"{BOARD} {words}")
    assert (result.code, result.out) == (1, "")
    assert message in result.err


def test_train_and_resume(masr):
    result = masr(f"bahncard train {SMALL} --out never --steps 2 --max-episode-ratio 2.5")
    assert result.code == 0, result.err
    (line,) = (line for line in result.out.splitlines() if line.startswith("./never"))
    assert line.endswith("<= 2.5000")
    assert masr("bahncard train --out never --resume").out == result.out
    assert (
        "pass only --out and --resume" in masr("bahncard train --out never --resume --beta 0").err
    )
    assert "--overwrite" in masr("bahncard train --out never").err


@pytest.mark.slow
def test_several_seeds_are_summarized_as_in_the_stored_sample(masr):
    assert masr(f"bahncard train {SMALL} --out runs --steps 2 --seeds 1,2").code == 0
    fresh = json.loads(Path("runs/seeds.json").read_text())
    stored = json.loads((SAMPLES / "bahncard-seeds-v2.json").read_text())
    assert fresh["mean"].keys() == stored["mean"].keys()
    assert fresh | {"mean": None} == stored | {"mean": None}
