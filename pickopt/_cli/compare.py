"""pickopt compare."""

import logging
from collections.abc import Callable, Iterator, Mapping
from contextlib import AbstractContextManager, contextmanager, nullcontext
from functools import partial
from typing import Annotated, Any

from typer import Option

import pickopt
from pickopt._cli import options as opt
from pickopt._cli.console import number, print_table, progress_bar, shown_measures
from pickopt._common.errors import InputError, UnsupportedError, hiding_messages

_STRATEGIES = "traditional", "dynamic", "sort-synergy", "beam-synergy", "joint"
_ROUTERS = "exact", "gasa", "ga", "combined", "largest-gap", "midpoint", "s-shape", "return"

_LATE = "beam-synergy", "joint"  # they come last, and have kernels of their own

_UNSORTED, _MAX_CARRY = "carry-in-order", "strategy.max_carry"

_Run = tuple[str, str | None, str | None]  # strategy, router, selector


@opt.reads_input
def compare(
    options: opt.InputOptions,
    path: opt.OptionalInput = None,
    strategies: Annotated[
        list[str] | None, Option("--strategy", help="Repeatable. Default: the five built in.")
    ] = None,
    router: opt.Router = None,
    selector: opt.Selector = None,
    preset: opt.Preset = "default",
    settings: opt.Settings = None,
    seed: opt.Seed = 0,
    jobs: opt.Jobs = None,
    plugins: opt.Plugins = None,
) -> None:
    """Show the strategies side by side, and each router's gap to the optimum."""
    from pickopt._planning.solving.advice import lateness_log

    opt.load_plugins(plugins)
    batching, others = opt.split_settings(opt.parse_settings(settings))
    router, selector = (
        _pop_algorithm_name("router", router, others),
        _pop_algorithm_name("selector", selector, others),
    )
    if "strategy" in others:
        strategies = [*(strategies or ()), str(others.pop("strategy"))]
    instance = options.read(path, batching, seed, jobs, preset=preset)
    names = list(dict.fromkeys(["traditional", *(strategies or _STRATEGIES)]))
    routers = list(dict.fromkeys([*_ROUTERS, router or "exact"]))
    runs = [(name, router, selector) for name in names]
    router_runs: list[_Run] = [("traditional", name, selector) for name in routers]
    own = _settings_of_each(instance, runs, router_runs, preset, others)
    ahead = _compiling_ahead(instance, [name for name in names if name in _LATE], jobs)
    with _idle_warnings_once(instance, runs, own, preset), ahead, progress_bar() as progress:

        def solve(run: _Run, more: Mapping[str, Any] | None = None) -> "pickopt.Plan":
            return pickopt.solve(
                instance,
                *run,
                preset=preset,
                settings={**own[run], **(more or {})},
                seed=seed,
                jobs=jobs,
                progress=lambda what, done, total: progress(f"{run[0]}: {what}", done, total),
            )

        plans, refusals = _solve_each(solve, runs)
        if "traditional" not in (run[0] for run in plans):
            raise UnsupportedError(refusals[0])
        named: dict[str, pickopt.Plan] = {}
        # The lateness of the given order has been told.
        with hiding_messages(lateness_log, lambda message: True):
            for run, plan in plans.items():
                named[run[0]] = plan
                if run[0] == "dynamic" and not strategies and _MAX_CARRY not in others:
                    named[_UNSORTED] = solve(run, {_MAX_CARRY: None})
            routed, router_refusals = _solve_each(solve, router_runs)
    lines = sum(len(pick_list.lines) for pick_list in instance.lists)
    print(f"{instance.name}: {len(instance.lists)} lists, {lines} lines\n")
    _print_strategies(instance, named)
    if _UNSORTED in named:
        print(f"\n{_UNSORTED} is dynamic with {_MAX_CARRY}=null: sort-synergy without the sorting.")
    print()
    _print_routers(list(routed.values()))
    for refusal in dict.fromkeys(refusals + router_refusals):
        print(f"not run: {refusal}")


def _compiling_ahead(
    instance: "pickopt.Instance", strategies: list[str], jobs: int | None
) -> AbstractContextManager[None]:
    """On a first run, a second core compiles for these strategies while the earlier ones run."""
    from pickopt._native.ahead import compiling_ahead
    from pickopt._native.workers import worker_count
    from pickopt._planning.solving.warm_up import rehearse, small_piece

    if not strategies or worker_count(jobs) < 2:
        return nullcontext()
    return compiling_ahead(partial(rehearse, small_piece(instance), strategies))


def _pop_algorithm_name(kind: str, option: str | None, settings: dict[str, Any]) -> str | None:
    """The router or selector asked for: the option, or else `--set KIND=NAME`, which is removed."""
    named = settings.pop(kind, None)
    if named is None:
        return option
    if option not in (None, named):
        logging.getLogger("pickopt").warning("--set %s has no effect: --%s is given", kind, kind)
    return option or str(named)


def _settings_of_each(
    instance: "pickopt.Instance",
    runs: list[_Run],
    router_runs: list[_Run],
    preset: str,
    settings: dict[str, Any],
) -> dict[_Run, dict[str, Any]]:
    """For each run, the settings that apply to it. Refuses one that applies to no strategy."""
    from pickopt._planning.solving.request import Request

    own = {}
    for run in (*runs, *router_runs):
        known = Request(instance, *run, preset, {}).values()
        # The keywords under a setting depend on the value that it is given.
        heads = {key: ".".join(key.split(".")[:2]) for key in settings if "." in key}
        own[run] = {key: settings[key] for key, head in heads.items() if head in known}
        Request(instance, *run, preset, own[run])
    for key in settings.keys() - {key for run in runs for key in own[run]}:
        Request(instance, *runs[-1], preset, {key: settings[key]})  # for its suggestion
        raise InputError(f"no strategy in this comparison has the setting {key!r}")
    return own


@contextmanager
def _idle_warnings_once(
    instance: "pickopt.Instance",
    runs: list[_Run],
    settings_by_run: dict[_Run, dict[str, Any]],
    preset: str,
) -> Iterator[None]:
    """Warn of the settings that are idle in every run that takes them; hide each run's warning."""
    from pickopt._contracts.settings import idle_notice
    from pickopt._planning.solving.request import Request

    idle = {
        run: Request(instance, *run, preset, settings_by_run[run]).idle() for run in settings_by_run
    }
    log = logging.getLogger("pickopt")
    for key, reason in {k: why for run in runs for k, why in idle[run].items()}.items():
        if all(key in idle[run] for run in runs if "." not in key or key in settings_by_run[run]):
            log.warning("%s", idle_notice(key, reason))
    notices = {idle_notice(*item) for found in idle.values() for item in found.items()}
    with hiding_messages(log, notices.__contains__):
        yield


def _solve_each(
    solve: Callable[[_Run], "pickopt.Plan"], runs: list[_Run]
) -> tuple[dict[_Run, "pickopt.Plan"], list[str]]:
    """Solve each run. Return the plans, and the message of each run that is unsupported."""
    plans, refusals = {}, []
    for run in runs:
        try:
            plans[run] = solve(run)
        except UnsupportedError as error:
            refusals.append(str(error))
    return plans, refusals


def _percent(part: float, whole: float) -> str:
    return f"{round(100 * part / whole, 2) + 0:.2f}%" if whole else "-"


def _print_strategies(instance: "pickopt.Instance", named: dict[str, "pickopt.Plan"]) -> None:
    """Print a row for each plan, with what it saves on the first."""
    plans = list(named.values())
    base, more = plans[0], shown_measures(instance, plans)
    rows = [
        [
            name,
            plan.settings["router"],
            "-" if plan is base else plan.settings["selector"],
            number(plan.time),
            number(plan.distance),
            str(plan.carried),
            _percent(base.time - plan.time, base.time),
            _percent(base.distance - plan.distance, base.distance),
            number(plan.staged_volume or 0),
            *(number(pickopt.measure(instance, plan, measure)) for measure in more),
        ]
        for name, plan in named.items()
    ]
    head = "strategy,router,selector,time,distance,lines carried,time saving,distance saving"
    print_table([[*head.split(","), "staged volume", *more], *rows], left=3)


def _print_routers(plans: list["pickopt.Plan"]) -> None:
    """Print each plan's router, its distance, and its gap to the shortest."""
    proven = plans[0].settings["router"] == "exact"
    least = plans[0].distance if proven else min(plan.distance for plan in plans)
    rows = [
        [plan.settings["router"], number(plan.distance), _percent(plan.distance - least, least)]
        for plan in plans
    ]
    gap = "gap to the optimum" if proven else "gap to the best found"
    print_table([["router (traditional)", "distance", gap], *rows])
