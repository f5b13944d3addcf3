"""The ``masr bahncard`` commands. They import the game when they run, since it loads Numba."""

from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Context, Option, Typer

from masr_gym.cli import output as outputs
from masr_gym.cli import runs as run_options
from masr_gym.cli.parsing import json_option, with_options
from masr_gym.cli.spec import NUMBER, ZIP_SETTINGS, Spec, split_cap
from masr_gym.cli.terminal import progress_bar, typed_command
from masr_gym.common.policy_errors import errors_named

if TYPE_CHECKING:
    from masr_gym.bahncard import CardGame, CardScenario, Player

_SHIELD_MARK = "+shield@"

app = Typer(
    help="The group game with discount cards that expire.",
    no_args_is_help=True,
    rich_markup_mode=None,
)


@dataclass(frozen=True)
class CardOptions:
    """As typed: None marks an option that was left out."""

    scenario: Annotated[str | None, Option(metavar="NAME", help="[default: family]")] = None
    n_agents: Annotated[int | None, Option(help="M, instead of the scenario's.")] = None
    individual_cost: Annotated[int | None, Option(help="B, the price of one's own card.")] = None
    group_cost: Annotated[int | None, Option(help="G, the price of the group card.")] = None
    valid_days: Annotated[int | None, Option(help="T, for how long a card is valid.")] = None
    beta: Annotated[float | None, Option(help="The share of a fare paid with a card.")] = None
    max_days: Annotated[int | None, Option(help="H, the length of an episode.")] = None
    max_fare: Annotated[int | None, Option(help="The highest fare.")] = None
    fares: Annotated[
        str | None,
        Option(
            metavar="JSON",
            help='Such as {"kind": "spells", "together": 1}; or a .json file that holds it.',
        ),
    ] = None

    def make_scenario(self) -> "CardScenario":
        from masr_gym.bahncard import make_card_scenario

        given: dict[str, Any] = {k: value for k, value in vars(self).items() if value is not None}
        if (text := self.fares) is not None:
            if text.lower().endswith(".json"):
                text = Path(text).read_text(encoding="utf-8-sig")
            given["fares"] = json_option("--fares", text, "spells")
        return make_card_scenario(**given)


def leaderboard(
    context: Context,
    options: CardOptions,
    policy: Annotated[
        list[str] | None,
        Option(
            metavar="SPEC",
            help="Add a row; repeatable. A folder of masr bahncard train, a Stable-Baselines3 "
            f".zip, module:callable or file.py:callable; any with {_SHIELD_MARK}C after it.",
        ),
    ] = None,
    max_episode_ratio: Annotated[
        float | None,
        Option(metavar="C", help="Add each --policy, or else each baseline, inside this shield."),
    ] = None,
    episodes: Annotated[
        int | None,
        Option(help="How many instances to sample.  [default: 2000; fewer on a large game]"),
    ] = None,
    seed: Annotated[int, Option(help="Fixes all that is random.")] = 0,
    format: outputs.Format = None,
    output: outputs.Output = None,
    overwrite: outputs.Overwrite = False,
) -> None:
    """Score policies by their mean, their worst case and any proven bound."""
    destination = outputs.checked_destination(format, output, overwrite)
    with progress_bar("Scoring") as progress:
        from masr_gym.agents.bahncard import pretrained_policies
        from masr_gym.baselines.bahncard.formats import as_report
        from masr_gym.baselines.bahncard.leaderboard import make_card_leaderboard
        from masr_gym.baselines.bahncard.policies import BASELINES

        scenario = options.make_scenario()
        shipped = pretrained_policies(scenario.game)
        specs = [*shipped, *(policy or [])]
        players = {spec: _resolve(spec, scenario.game) for spec in specs if spec not in BASELINES}
        if max_episode_ratio is not None:
            for spec in policy or BASELINES:
                player = players.get(spec) or _resolve(spec, scenario.game)
                name = f"{spec}{_SHIELD_MARK}{max_episode_ratio:.12g}"
                players[name] = player.shielded(max_episode_ratio)
        board = make_card_leaderboard(
            scenario, players, episodes=episodes, seed=seed, progress=progress
        )
    destination.write(as_report(board, typed_command(context), learned=shipped))


def _resolve(text: str, game: "CardGame") -> "Player":
    from masr_gym.agents.bahncard import load_policy, pretrained_policies
    from masr_gym.bahncard import Player
    from masr_gym.baselines.bahncard.policies import BASELINES, make_card_policy

    if shielded := split_cap(text, _SHIELD_MARK):
        inner, cap = shielded
        return _resolve(inner, game).shielded(cap)
    spec, shipped = Spec.parse(text), pretrained_policies()
    agent: Any
    known = {"max_episode_ratio": NUMBER}
    if spec.name in BASELINES:
        agent = make_card_policy(spec.name, game)
    elif spec.name in shipped:
        agent = shipped[spec.name]
    elif spec.zip_path:
        agent, known = spec.zip_path, known | ZIP_SETTINGS
    elif spec.is_folder:
        agent = load_policy(spec.name)
    elif spec.is_callable:
        agent = spec.call(game)
    else:
        raise spec.unknown([*BASELINES, *pretrained_policies(game)])
    with errors_named(text):
        return Player.of(agent, game, **spec.settings(known))


def train(
    context: Context,
    options: CardOptions,
    out: run_options.Out,
    max_episode_ratio: Annotated[
        float | None, Option(metavar="C", help="Train inside a shield, which the policy keeps.")
    ] = None,
    steps: run_options.Steps = None,
    seed: Annotated[int | None, Option(help="Fixes all that is random.  [default: 0]")] = None,
    seeds: run_options.Seeds = None,
    tensorboard: run_options.Tensorboard = False,
    resume: run_options.Resume = False,
    overwrite: run_options.Overwrite = False,
) -> None:
    """Train a network, shared among the members, for the least mean."""
    from masr_gym.agents.bahncard.plan import CardPlan, report_runs

    runs = run_options.Runs(
        context,
        out,
        steps=steps,
        seed=seed,
        seeds=seeds,
        tensorboard=tensorboard,
        resume=resume,
        overwrite=overwrite,
    )
    fields: dict[str, Any] = {"max_episode_ratio": max_episode_ratio}
    if not resume or options != CardOptions():
        scenario = options.make_scenario()
        fields |= {"game": scenario.game, "fares": scenario.fares_as_json()}
    if resume:
        runs.resume(CardPlan, fields)
    else:
        with progress_bar("Preparing"):  # the first run compiles the optimum here
            runs.start(CardPlan(**fields))
    print(runs.train(partial(report_runs, out)), end="")


app.command()(with_options(leaderboard, CardOptions))
app.command()(with_options(train, CardOptions))
