"""Everything that ``masr reproduce`` writes."""

from collections import Counter
from collections.abc import Sequence
from itertools import groupby

from masr_gym.baselines.paper import theory
from masr_gym.baselines.paper.claims import SIMILAR, Finding, findings
from masr_gym.baselines.paper.exhibit import Exhibit
from masr_gym.baselines.paper.experiments import (
    COST_SETTINGS,
    RATIO_SETTINGS,
    Experiment,
    cost_exhibit,
    ratio_exhibit,
)
from masr_gym.baselines.paper.verdicts import DECISIVE_COUNT, Verdict
from masr_gym.common.checks import whole_number
from masr_gym.common.progress import Progress
from masr_gym.files.text import csv_text, markdown_table, markdown_text

CLAIMS_PAGE = "claims.md"

_INTRODUCTION = """\
# The paper's empirical claims

The paper is Wang, Sun, Beyhaghi, Lui, Hajiesmaili and Wierman, *Competitive Algorithms for
Multi-Agent Ski-Rental Problems* (arXiv 2507.15727). The claims below are in our words. Each setting
has {episodes:,} sampled episodes, from seed {seed}, and all policies meet the same instances.

{summary}

- A **mean** is compared by the 95% interval of the paired differences, one comparison at a time.
- A **max** is the sample's, not a worst case. It counts as the lower one when at least {count}
  episodes of the rival reach it, so a firm tie holds. It does not hold when {count} of its own
  episodes pass the rival's max. Anything else is inconclusive: within sampling noise.
- "Similar" and "almost" are read as within {similar:.0%}.
- A claim is **true by construction** where the policies that it compares are the same rule in the
  episodes that decide it. No sample could refute it, so it is not counted among those that hold.
- A claim on a **published** ratio compares the paper's own formulas, and runs no policy.
- The printed `rand-ind` has negative probabilities, so it cannot be run, and claims on it are not
  testable. Our `rand-ind` is another policy, and is no rival in the other claims.
- The policies here buy the cheaper pass, and round thresholds up, which may explain a difference.
"""


def reproduce_paper(
    episodes: int, seed: int, progress: Progress
) -> tuple[dict[str, str | bytes], str]:
    """The files by name, and a line that counts the verdicts."""
    whole_number("episodes", episodes, high=200_000)
    whole_number("seed", seed, low=0)
    settings = list(dict.fromkeys([*RATIO_SETTINGS, *COST_SETTINGS]))
    experiments = {}
    for index, setting in enumerate(settings, start=1):
        experiments[setting] = Experiment.run(setting, episodes, seed)
        progress(0.6 * index / len(settings))
    exhibits = [
        theory.by_state_exhibit(),
        theory.staggered_exhibit(),
        *(ratio_exhibit(experiments[setting]) for setting in RATIO_SETTINGS),
        cost_exhibit(experiments),
        theory.limit_exhibit(),
    ]
    files: dict[str, str | bytes] = {}
    for index, exhibit in enumerate(exhibits, start=1):
        files |= exhibit.files()
        progress(0.6 + 0.4 * index / len(exhibits))

    found = list(findings(experiments))
    counts = Counter(finding.verdict for finding in found if finding.claimed)
    summary = "Verdicts in the settings that the paper claims: " + ", ".join(
        f"{verdict} {counts[verdict]}" for verdict in Verdict
    )
    introduction = _INTRODUCTION.format(
        episodes=episodes,
        seed=seed,
        summary=summary + ".",
        count=DECISIVE_COUNT,
        similar=SIMILAR - 1,
    )
    files["claims.csv"] = csv_text(Finding._fields, found)
    files[CLAIMS_PAGE] = "\n".join([introduction, *_claims(found), *_figures(exhibits)])
    return files, summary


def _claims(found: Sequence[Finding]) -> list[str]:
    blocks = ["## Claims\n"]
    for claim, group in groupby(found, key=lambda finding: finding.claim):
        rows = []
        for finding in group:
            remark = "" if finding.claimed else " (beyond the paper's claim)"
            rows.append([finding.setting + remark, finding.measured, finding.verdict])
        table = markdown_table(["setting", "measured", "verdict"], rows)
        blocks.append(f"**{markdown_text(claim)}**\n\n{table}")
    return blocks


def _figures(exhibits: Sequence[Exhibit]) -> list[str]:
    table = theory.ratios_by_state()
    rows = [[key, *(f"{ratio:.3f}" for ratio in ratios)] for key, ratios in table.items()]
    header = ["ratio", *(f"l={state}" for state in range(len(rows[0]) - 1))]
    pictures = [
        f"{each.caption} ([numbers]({each.name}.csv)):\n\n![{each.caption}]({each.name}.png)\n"
        for each in exhibits
    ]
    return [
        "## The table of ratios by state\n",
        markdown_table(header, rows),
        "## Figures\n",
        *pictures,
    ]
