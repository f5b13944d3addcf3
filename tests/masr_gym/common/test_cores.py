import os

import pytest

from masr_gym.common.cores import usable_cores


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="the system has no CPU affinity")
def test_the_count_follows_the_affinity(monkeypatch):
    monkeypatch.setattr(os, "cpu_count", lambda: 999)
    allowed = sorted(os.sched_getaffinity(0))
    try:
        for count in (1, len(allowed)):
            os.sched_setaffinity(0, allowed[:count])
            assert usable_cores() == count
    finally:
        os.sched_setaffinity(0, allowed)


@pytest.mark.parametrize(("reported", "expected"), [(6, 6), (None, 1)])
def test_without_affinity_all_cores_count(monkeypatch, reported, expected):
    monkeypatch.delattr(os, "sched_getaffinity", raising=False)
    monkeypatch.setattr(os, "cpu_count", lambda: reported)
    assert usable_cores() == expected
