"""What ``masr bidding train`` prints at the end."""

from pathlib import Path

from masr_gym.agents.bidding.plan import BiddingPlan
from masr_gym.agents.bidding.saved import load_bidder
from masr_gym.agents.training.seeds import summarize_seeds
from masr_gym.baselines.bidding import make_bidder
from masr_gym.baselines.bidding.leaderboard import Entry, make_leaderboard
from masr_gym.baselines.bidding.report import as_report
from masr_gym.bidding.config import GAME_NAME
from masr_gym.bidding.scores import SCORES
from masr_gym.common.progress import Progress
from masr_gym.report import format_report


def report_runs(out: Path, folders: list[Path], progress: Progress) -> str:
    """Score the saved bidders beside ``truthful``, on instances that validation has not seen."""
    plans = [BiddingPlan.load(folder) for folder in folders]
    scenario, rules = plans[0].scenario, [plans[0].rule]
    bidders = [load_bidder(folder) for folder in folders]
    entries = [Entry(bidder.name, bidder, "learned", rules) for bidder in bidders]
    entries.append(Entry("truthful", make_bidder("truthful", scenario.game), "baseline", rules))
    board = make_leaderboard(scenario, entries, progress=progress)

    lines = [format_report(as_report(board), "table")]
    for bidder in bidders:
        acts = "makes its likeliest bid" if bidder.greedy else "draws its bids"
        step = bidder.metadata["validation"]["step"]
        lines.append(f"Saved in {bidder.name}: the policy of step {step:,}, which {acts}.")
    if len(folders) > 1:
        learned = [row.scores for row in board.rows if row.entry.kind == "learned"]
        gain_exact = all(scores.gain_exact for scores in learned)
        labels = {name: name.replace("_", " ") for name in SCORES}
        if not gain_exact:
            labels["gain"] = "lower bound on the gain"
        values = {name: (labels[name], [getattr(s, name) for s in learned]) for name in SCORES}
        seeds, extra = [plan.seed for plan in plans], {"rule": rules[0], "gain_exact": gain_exact}
        lines += summarize_seeds(out, GAME_NAME, seeds, values, extra)
    return "\n".join(lines) + "\n"
