import gymnasium as gym
import numpy as np
import pytest
from moviepy import VideoFileClip

from tests.helpers import ENV_ID, TINY, env_of, run_episode


def frame_after(days, actions, mode):
    env = env_of(TINY, control="per_agent", render_mode=mode)
    env.reset(options={"active_days": days})
    for action in actions:
        env.step(action)
    return env.render()


ACTIONS = [[0, 0, 0, 0], [0, 1, 0, 0], [0, 0, 0, 0], [0, 0, 2, 2]]


def test_the_text_is_a_timeline():
    assert frame_after([2, 9, 7, 16], ACTIONS[:3], "ansi").splitlines() == [
        "Day 4 of 16: cost so far 17",
        "agent 0 |rx..............| left after day 2",
        "agent 1 |rII.............| individual pass on day 2",
        "agent 2 |rrr.............|",
        "agent 3 |rrr.............|",
    ]
    final = frame_after([2, 9, 7, 16], ACTIONS, "ansi")
    assert "total cost 38" in final
    assert "|rrrGGGG.........| group pass on day 4, active to day 7" in final


@pytest.mark.parametrize("mode", ["ansi", "rgb_array"])
def test_nothing_hidden_shows_until_the_end(mode):
    for steps, alike in ((3, True), (4, False)):
        frames = [frame_after(d, ACTIONS[:steps], mode) for d in ([2, 9, 7, 16], [2, 2, 12, 4])]
        assert np.array_equal(*frames) == alike


@pytest.mark.parametrize("control", ["group", "per_agent"])
def test_a_vector_environment_shows_what_a_single_one_does(control):
    arguments = {"scenario": "tiny", "render_mode": "ansi", "control": control}
    envs, env = gym.make_vec(ENV_ID, 2, **arguments), gym.make(ENV_ID, **arguments)
    for each in (envs, env):
        each.reset(options={"active_days": [1, 5, 6, 7]})
    for action in (0, 0, 2):
        envs.step(np.full(envs.action_space.shape, action))
        env.step(np.full(env.action_space.shape, action))
        assert envs.render() == (env.render(),) * 2


def test_human_mode_prints_where_there_is_no_display(capsys):
    env = env_of(TINY, render_mode="human")
    run_episode(env, lambda _: 2, seed=0)
    env.close()
    assert "total cost 21" in capsys.readouterr().out


def test_a_video_is_recorded_without_a_display(tmp_path):
    env = gym.wrappers.RecordVideo(env_of(TINY, render_mode="rgb_array"), str(tmp_path / "videos"))
    run_episode(env, lambda _: 0, options={"active_days": [1, 2, 3, 4]})
    env.close()
    (video,) = (tmp_path / "videos").glob("*.mp4")
    with VideoFileClip(video) as clip:
        assert (clip.size, clip.n_frames) == ([800, 400], 5)
