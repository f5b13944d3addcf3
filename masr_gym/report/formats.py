"""A report as text, in each format."""

from collections.abc import Callable

from masr_gym.common.checks import one_of
from masr_gym.files.text import csv_text, markdown_table, markdown_text, plain_table, printable
from masr_gym.report.content import Report
from masr_gym.report.stored import report_json


def format_report(report: Report, format: str) -> str:
    """Write a report out.

    Args:
        report: What to write.
        format: "table", "json", "csv", "md" or "html".

    Returns:
        The text.
    """
    return FORMATS[one_of("format", format, FORMATS)](report)


def _table(report: Report) -> str:
    rows = [
        [
            _shortened(cell.text, column.max_width)
            for cell, column in zip(row.cells, report.columns, strict=True)
        ]
        for row in report.rows
    ]
    header = [column.name for column in report.columns]
    right = [column.name for column in report.columns if column.align_right]
    captions = "".join(f"{printable(line)}\n" for line in [*report.highlights, *report.notes])
    return f"{printable(report.title)}\n\n{plain_table(header, rows, right)}\n{captions}"


def _shortened(text: str, width: int | None) -> str:
    if width is None or len(text) <= width:
        return text
    ellipsis = " ..."
    whole_words = text[: width - len(ellipsis)].rsplit(" ", 1)[0]
    return whole_words + ellipsis


def _json(report: Report) -> str:
    return report_json(report.data, report.game_name, report.format_version)


def _csv(report: Report) -> str:
    def cell(value: object) -> object:
        return " ".join(map(str, value)) if isinstance(value, list | tuple) else value

    header = list(report.records[0]) if report.records else []
    return csv_text(header, ([cell(record[name]) for name in header] for record in report.records))


def _markdown(report: Report) -> str:
    header = [column.name for column in report.columns]
    table = markdown_table(header, ([cell.text for cell in row.cells] for row in report.rows))
    bullets = "".join(f"- {markdown_text(line)}\n" for line in [*report.highlights, *report.notes])
    return f"**{markdown_text(report.title)}**\n\n{table}\n{bullets}"


def _html(report: Report) -> str:
    from masr_gym.report.page import render_page  # only a page needs Jinja

    return render_page(report)


FORMATS: dict[str, Callable[[Report], str]] = {
    "table": _table,
    "json": _json,
    "csv": _csv,
    "md": _markdown,
    "html": _html,
}
