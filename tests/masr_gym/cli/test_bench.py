import re


def test_every_case_is_reported_as_a_ratio(masr):
    result = masr("bench --rounds 1")
    assert re.findall(r"\d\.\d\dx (speed|time)", result.out) == ["speed"] * 3 + ["time"] * 3
    assert "rounds must be" in masr("bench --rounds 0").err
