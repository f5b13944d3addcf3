from masr_gym.files.text import plain_table


def test_a_table_aligns_by_screen_cells_and_keeps_text_as_it_is():
    rows = [["漢字 [red]", "1e3"], ["a\nb", "007"], ["e\u0301", ""]]
    assert plain_table(["name", "number"], rows, right=["number"]).splitlines() == [
        "name        number",
        "----------  ------",
        "漢字 [red]     1e3",
        "a\\nb           007",
        "e\u0301",
    ]


def test_a_table_is_never_wrapped_or_cut(monkeypatch):
    monkeypatch.setenv("COLUMNS", "20")
    long = "word " * 100 + "end"
    assert plain_table(["a", "b"], [[long, "x"]]).splitlines()[2:] == [f"{long}  x"]
