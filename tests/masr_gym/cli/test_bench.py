import itertools
import re
from dataclasses import replace

import pytest

from masr_gym.bench import timing
from masr_gym.bench.cases import CASES, GAMES


@pytest.fixture
def short_rounds(monkeypatch):
    def shortened(case):
        return replace(
            case, workload=replace(case.workload, calls=4), peer=replace(case.peer, calls=4)
        )

    for game in GAMES.values():
        monkeypatch.setattr(game, "CASES", [shortened(case) for case in game.CASES])
    monkeypatch.setattr(timing, "_WARM_UP_CALLS", 1)


def rows_of(text):
    return {cells[0]: cells[1:] for cells in map(re.compile(r"\s{2,}").split, text.splitlines())}


def test_every_case_runs_and_is_judged_by_the_clock(masr, monkeypatch, short_rounds):
    # A round takes our side 1 second, and the peer 2.
    monkeypatch.setattr(timing, "perf_counter", itertools.cycle([0, 1, 0, 2]).__next__)
    rows = rows_of(masr("bench --rounds 1 --game ski-rental").out)
    assert all(case.name in rows for case in GAMES["ski-rental"].CASES)
    assert rows["random, single"] == [
        "CartPole",
        "4",
        "2",
        "2.00x speed",
        "2.00-2.00",
        ">= 1x",
        "yes",
    ]
    assert rows["paper, 4,096"][1:4] + rows["paper, 4,096"][-1:] == [
        "16,384",
        "8,192",
        "2.00x speed",
        "NO",
    ]
    assert rows["paper, 10x max_days"][-4:] == ["0.50x time", "0.50-0.50", "<= 1.2x", "yes"]
    assert rows["SB3 churn, 64"][-2:] == ["2.00x speed", "2.00-2.00"]


@pytest.mark.parametrize("every_size", [False, pytest.param(True, marks=pytest.mark.slow)])
@pytest.mark.parametrize("game", [name for name in GAMES if name != "ski-rental"])
def test_the_other_games_cases_run(game, every_size, masr, short_rounds):
    names = [case.name for case in GAMES[game].CASES]
    if not every_size:
        names = names[:2]
    result = masr(f"bench --rounds 1 --game {game}", *(f"--only={name}" for name in names))
    assert rows_of(result.out).keys() >= set(names)
    assert GAMES[game].NOTES in result.out
    assert GAMES["ski-rental"].NOTES not in result.out


def test_cases_can_be_chosen_and_a_missing_peer_is_named(masr, monkeypatch, short_rounds):
    monkeypatch.setattr(timing, "find_spec", lambda module: None if module == "pygame" else module)
    out = masr("bench --rounds 1 --game ski-rental --only pettingzoo --only", "paper, single").out
    assert [case.name for case in CASES if case.name in rows_of(out)] == ["paper, single"]
    assert "Not measured: PettingZoo per-agent. It needs: pip install pygame-ce" in out
    assert "no case's name holds 'pendulum'" in masr("bench --only pendulum").err
    assert "unknown game 'chess'" in masr("bench --game chess").err
    assert "rounds must be" in masr("bench --rounds 0").err
