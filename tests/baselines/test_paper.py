import csv
import math
from dataclasses import replace

import numpy as np
import pytest

from masr_gym import Game
from masr_gym.baselines import make_policy
from masr_gym.baselines.paper import claims, homogeneous_ratio, published_ratio, staggered_ratio
from masr_gym.baselines.paper.experiments import MAIN, Experiment, Setting
from masr_gym.baselines.paper.verdicts import Verdict, all_of, max_at_most, mean_at_most
from tests import brute_force
from tests.expected import PUBLISHED_BY_STATE, PUBLISHED_STAGGERED
from tests.helpers import PAPER, SMALL, TINY

HOLDS, FAILS, INCONCLUSIVE, *_ = Verdict


@pytest.mark.parametrize("key", PUBLISHED_BY_STATE)
def test_the_published_table(key):
    found = [published_ratio(*key.split("/"), SMALL, range(1, n + 1)) for n in range(10)]
    tolerance = 0.001 if key.startswith("det") else 0.003
    assert found == pytest.approx(PUBLISHED_BY_STATE[key], abs=tolerance)


@pytest.mark.parametrize("share", PUBLISHED_STAGGERED)
def test_the_published_staggered_ratios(share):
    found = [staggered_ratio(share * group, group) for group in range(4, 11)]
    assert found == pytest.approx(PUBLISHED_STAGGERED[share], abs=0.001)


def test_the_other_closed_forms():
    assert homogeneous_ratio(SMALL) == pytest.approx(11 / 6)
    assert homogeneous_ratio(TINY) == pytest.approx(41 / 21)
    assert homogeneous_ratio(SMALL, randomized=True) == pytest.approx(1.503529, abs=1e-6)
    huge = Game(1, 10**9, 10**9, 1)
    assert homogeneous_ratio(huge, randomized=True) == pytest.approx(math.e / (math.e - 1))
    assert published_ratio("det-ind", "individual", SMALL) == pytest.approx(11 / 6)
    assert published_ratio("rand-ind", "individual", SMALL, range(1, 10)) == pytest.approx(10)


def test_a_formula_outside_its_range_is_refused():
    with pytest.raises(ValueError, match="has passed"):
        published_ratio("rand-ov", "overall", SMALL, [19])
    with pytest.raises(ValueError, match="choose from: det-ov/overall"):
        published_ratio("rand-ov", "individual", SMALL)
    with pytest.raises(ValueError, match="needs 1 < B"):
        staggered_ratio(2, 10)


def test_verdicts_tell_a_difference_from_noise():
    one, twin = np.random.default_rng(0).random((2, 2_000))
    for at_most in (mean_at_most, max_at_most):
        pairs = [(one, twin + 0.1), (one + 0.1, twin), (one, twin)]
        assert [at_most(*pair) for pair in pairs] == [HOLDS, FAILS, INCONCLUSIVE]
    assert max_at_most(one.clip(0, 0.9), twin.clip(0, 0.9)) == HOLDS
    assert all_of([HOLDS, INCONCLUSIVE]) == INCONCLUSIVE
    assert all_of([INCONCLUSIVE, FAILS]) == FAILS
    with pytest.raises(ValueError, match="compares nothing"):
        all_of([])


@pytest.mark.parametrize(("above", "verdict"), [(5, INCONCLUSIVE), (6, FAILS)])
def test_six_episodes_decide_a_max(above, verdict):
    """Of two like samples, one holds the n largest values with a chance of 2 / 2^n."""
    assert max_at_most(np.arange(1.0, 101) + above, np.arange(1.0, 101)) == verdict


@pytest.mark.parametrize("finding", [claims._same_policy, claims._similar_least_ratios])
def test_a_rule_compared_with_itself_is_no_evidence(finding):
    experiment = Experiment.run(Setting(180, 10), 50, seed=0)
    assert finding(experiment).verdict == Verdict.BY_CONSTRUCTION
    own = experiment.results["det-sd"]
    worse = replace(own, cost=2 * own.cost, individual_min=2 * own.individual_min)
    results = experiment.results | {"det-sd": worse}
    assert finding(replace(experiment, results=results)).verdict == FAILS


def test_the_limit_is_measured_on_the_policy(monkeypatch):
    found = claims._randomized_limit(50)
    assert found.verdict == HOLDS
    assert f"{1 / (1 - (1 - 1 / 50) ** 50):.5f}" in found.measured
    monkeypatch.setattr(claims, "make_policy", lambda name, game: make_policy("det-fix", game))
    assert claims._randomized_limit(50).verdict == FAILS


def test_cost_by_day_agrees_with_playing():
    experiment, daily = Experiment.run(MAIN, 20, seed=0), np.zeros(300)
    for days in experiment.instances:
        active = (days[:, None] >= np.arange(1, 151)).sum(axis=0)
        daily[:150] += [*active[:149], 1500 * (active[149] > 0)]
    assert experiment.cost_by_day("det-fix") == pytest.approx(np.cumsum(daily) / 20)
    optimum = brute_force.cheapest_plan(PAPER, experiment.instances[0])
    result = experiment.results["rand-ov"]
    assert result.cost[0] / optimum == pytest.approx(result.overall[0])


def test_the_command_writes_every_figure_with_its_numbers(masr, tmp_path):
    assert masr("reproduce --out paper --episodes 300").code == 0
    folder = tmp_path / "paper"
    pictures, page = list(folder.glob("*.png")), (folder / "claims.md").read_text()
    assert len(pictures) == 9
    assert all(p.name in page and p.with_suffix(".csv").is_file() for p in pictures)

    def table(name):
        return list(csv.DictReader((folder / name).read_text().splitlines()))

    found = [float(row["det-sd/overall"]) for row in table("ratio-by-state.csv")]
    assert found == pytest.approx(PUBLISHED_BY_STATE["det-sd/overall"], abs=0.001)
    rows = table("claims.csv")
    assert {row["verdict"] for row in rows} == set(Verdict)
    assert all(("printed" in row["claim"]) == (row["verdict"] == "not testable") for row in rows)
    alike = [row["verdict"] for row in rows if "det-ind" in row["claim"]]
    assert alike == ["true by construction"] * 5
    held = sum(row["verdict"] == "holds" and row["claimed"] == "True" for row in rows)
    assert f"claims: holds {held}, " in page
    assert "not empty" in masr("reproduce --out paper").err
