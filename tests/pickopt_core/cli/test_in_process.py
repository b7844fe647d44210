"""Commands that need no process of their own."""

import errno
import json
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pytest
from typer.testing import CliRunner

import checker
import pickopt
from pickopt._cli import app
from pickopt._cli.options import InputOptions
from pickopt._contracts import registry
from pickopt._contracts.settings import section
from pickopt._planning.steps.batcher import Batcher
from pickopt.kit import score
from support import DATA, checked_outside, needs_data

INPUT = "orders.csv --layout layout.json --capacity 4"
SEARCH = "--batching drawn --seed 5 --set batching.draws=3"


def run(line, code=0):
    done = CliRunner().invoke(app, line.split())
    assert done.exit_code == code, done.output or done.exception
    return done


def stored(name):
    return json.loads(Path(name).read_text())


@pytest.fixture
def searches(tmp_path, monkeypatch):
    """Order lines in the working folder, and the (seed, jobs, router) of each search."""
    made = []

    class Drawn(pickopt.Algorithm):
        draws: int = 1

        def solve(self, problem, seed=0):
            made.append((seed, problem.jobs, type(problem.router).__name__))
            keys = np.random.default_rng(seed).random((self.draws, problem.n_var))
            x = problem.from_keys(keys[-1])
            return pickopt.Result(x, score(problem, x)[0])

    monkeypatch.setitem(registry._table("batching"), "drawn", Drawn)
    monkeypatch.chdir(tmp_path)
    rows = "".join(f"{k % 9},{k * 7 % 10},{k * 11 % 40},1\n" for k in range(14))
    Path("orders.csv").write_text("order,aisle,position,qty\n" + rows)
    pickopt.write(pickopt.generate(0), "layout.json")
    return made


@pytest.fixture
def wave(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    pickopt.write(pickopt.generate(4), "wave.json")
    return Path("wave.json")


def test_compare_shows_five_strategies_and_the_routers_gaps(wave):
    done = run(f"compare {wave} --set strategy.n_iter=2000")
    rows = {line.split()[0]: line.split() for line in done.stdout.splitlines() if line}
    assert {"time", "distance", "carried", "saving"} <= set(rows["strategy"])
    names = "traditional", "dynamic", "sort-synergy", "beam-synergy", "joint"
    times = [float(rows[name][3]) for name in names]
    assert times == sorted(times, reverse=True)
    assert rows["joint"][6] == f"{1 - times[-1] / times[0]:.2%}"
    assert rows["return"][2] == f"{float(rows['return'][1]) / float(rows['exact'][1]) - 1:.2%}"


def test_solve_writes_the_same_plan_with_one_job_or_two(wave):
    outs = [wave.with_name(f"{jobs}.json") for jobs in (1, 2)]
    for jobs, out in enumerate(outs, start=1):
        run(f"solve {wave} --seed 3 --jobs {jobs} --set=router.pop_size=5 --out {out}")
    assert outs[0].read_bytes() == outs[1].read_bytes()
    assert json.loads(outs[0].read_text())["settings"]["router.pop_size"] == 5


def test_check_exits_1_for_an_invalid_plan(wave):
    out = wave.with_name("plan.json")
    pickopt.write(pickopt.solve(pickopt.read(wave)), out)
    run(f"check {wave} {out}")
    plan = json.loads(out.read_text())
    plan["tours"][0]["picks"].pop()
    out.write_text(json.dumps(plan))
    assert run(f"check {wave} {out}", 1).stdout.startswith("invalid:")


@needs_data
def test_every_order_file_gets_a_valid_plan(tmp_path):
    for path in sorted((DATA / "orders").glob("*.txt")):
        instance = pickopt.read(path, fill=0.8)
        plan = pickopt.solve(instance, settings={"selector.n_gen": 3})
        assert plan.carried and checked_outside(instance, plan, tmp_path, "--no-detours")


def test_a_search_runs_once_and_its_plan_holds_the_lists(searches):
    policy = "--set batching.router=s-shape --jobs 1"
    run(f"solve {INPUT} {SEARCH} {policy} --router exact --selector exact --out plan.json")
    plan = stored("plan.json")
    assert plan["format"] == "pickopt-plan/2"
    assert sorted(order for x in plan["lists"] for order in x["orders"]) == list("012345678")
    recorded = {"": "drawn", ".draws": 3, ".seed": 5, ".router": "s-shape"}
    assert {key: plan["settings"][f"batching{key}"] for key in recorded} == recorded
    for batching in ("", SEARCH, "--batching savings --fill 0.5"):
        assert run(f"check {INPUT} plan.json {batching}").stdout.startswith("valid")
    run(f"plot {INPUT} plan.json {SEARCH} --out plan.html")
    assert "over the cart" in run(f"check {INPUT} plan.json --capacity 2", 1).stdout
    assert searches == [(5, 1, "SShape")]

    wave = pickopt.read("orders.csv", layout="layout.json", capacity=4)
    again = pickopt.solve(wave, settings=plan["settings"], seed=plan["seed"])
    assert again == pickopt.read_plan("plan.json")


def test_convert_makes_the_lists_that_solve_does(searches):
    run(f"convert {INPUT} {SEARCH} --out wave.json")
    run(f"solve {INPUT} {SEARCH} --strategy traditional --router exact --out plan.json")
    lists = [[line["order"] for line in x["lines"]] for x in stored("wave.json")["lists"]]
    assert [list(dict.fromkeys(x)) for x in lists] == [
        x["orders"] for x in stored("plan.json")["lists"]
    ]


def test_the_independent_checker_accepts_lists_and_reach(searches):
    run(f"convert {INPUT} --carry-ahead 2 --out wave.json")
    assert stored("wave.json")["picker"]["carry_ahead"] == 2
    run(f"solve wave.json {SEARCH} --fill 0.5 --router exact --selector exact --out plan.json")
    assert checker.measures(stored("wave.json"), stored("plan.json"))["time"] > 0


def test_a_rule_leaves_both_formats_as_they_were(searches):
    run(f"convert {INPUT} --batching savings --out wave.json")
    run(f"solve {INPUT} --batching savings --router exact --selector exact --out plan.json")
    assert list(stored("wave.json")["picker"]) == ["capacity", "speed", "pick_time", "carry_time"]
    keys = ["format", "instance", "strategy", "settings", "seed", "distance", "time", "tours"]
    assert (list(plan := stored("plan.json")), plan["format"]) == (keys, "pickopt-plan/1")


@pytest.mark.parametrize(
    ("line", "message"),
    [
        (f"solve {INPUT} --set batching.draws=3", "fcfs is a rule and has no settings"),
        (f"solve {INPUT} {SEARCH} --set batching.draw=3", "did you mean 'draws'"),
        (f"convert {INPUT} --set router.n_gen=3 --out x.json", "must begin with 'batching.'"),
        (f"solve {INPUT} --carry-ahead 0", "--carry-ahead must be a whole number"),
        ("solve --set batching.draws=3", "needs an INPUT file"),
    ],
)
def test_a_setting_is_never_dropped(line, message, searches):
    assert message in run(line, 2).stderr


def test_options_win_over_a_settings_file(searches):
    Path("best.toml").write_text(
        'format = "pickopt-settings/1"\n[settings]\nstrategy = "traditional"\nrouter = "return"\n'
        'batching = "drawn"\n"batching.draws" = 2\n'
    )
    run(f"solve {INPUT} --settings best.toml --router exact --out plan.json")
    plan = stored("plan.json")
    settings = [plan["settings"][key] for key in ("router", "batching.draws")]
    assert (plan["strategy"], settings) == ("traditional", ["exact", 2])


def test_a_preset_and_a_limit_replace_the_files(searches):
    Path("best.toml").write_text(
        'format = "pickopt-settings/1"\n[settings]\nstrategy = "traditional"\nrouter = "gasa"\n'
        '"router.preset" = "published"\n[budget]\n"router.n_eval" = 20\n'
    )

    def router(options):
        run(f"solve {INPUT} --settings best.toml {options} --out plan.json")
        return [stored("plan.json")["settings"][f"router.{key}"] for key in ("preset", "n_eval")]

    assert router("") == ["published", 20]
    assert router("--preset default --set router.n_gen=2") == ["default", None]


@pytest.mark.parametrize("search", ["ga", "gasa", "ruin-recreate"])
def test_the_preset_reaches_the_batching_as_in_a_campaign(search):
    settings = section(InputOptions(batching=search).preset_settings("published", {}), "batching")
    assert Batcher(search, settings).describe() == Batcher(search, {}, "published").describe()


def test_a_preset_that_only_the_batching_has_is_not_called_idle(searches, monkeypatch):
    monkeypatch.setattr(pickopt.lookup("batching", "drawn"), "presets", {"published": {"draws": 7}})
    line = f"{INPUT} --batching drawn --preset published --strategy traditional --router exact"
    assert "no effect" not in run(f"solve {line} --out plan.json").stderr
    assert stored("plan.json")["settings"]["batching.draws"] == 7


def test_solve_and_compare_show_the_staged_volume():
    staged = pickopt.solve(pickopt.generate(), "dynamic", "exact", "exact").staged_volume
    method = "--strategy dynamic --router exact --selector exact"
    assert f"staged volume {staged:g}\n" in run(f"solve {method}").stdout
    as_settings = "--set strategy=dynamic --set router=exact --set selector=exact"
    rows = [line.split() for line in run(f"compare {as_settings}").stdout.splitlines()]
    assert rows[4][:3] == ["dynamic", "exact", "exact"]
    assert [row[-1] for row in rows[2:5]] == ["volume", "0", f"{staged:g}"]


def test_compare_warns_once_of_what_no_strategy_uses():
    line = "compare --strategy dynamic --router exact --selector exact"
    assert "no effect" not in run(f"{line} --set selector.objective=distance").stderr
    assert run(f"{line} --carry-ahead 2").stderr.count("carry_ahead has no effect") == 1


def test_the_version():
    assert run("--version").stdout == f"pickopt {version('pickopt')}\n"


@pytest.mark.parametrize(
    ("error", "message"),
    [
        (MemoryError(), "out of memory"),
        (EOFError("Ran out of input"), "ended too early"),
        (OSError(errno.ENOSPC, "No space left on device"), "No space left"),
    ],
)
def test_running_out_ends_in_one_line(error, message, monkeypatch):
    def fail(*arguments, **keywords):
        raise error

    monkeypatch.setattr(pickopt, "generate", fail)
    [line] = run("solve", 2).stderr.splitlines()
    assert line.startswith("error: ") and message in line


def test_a_fill_that_rebatch_outgrows_is_warned_of(searches, caplog):
    run(f"solve {INPUT} --fill 0.5 --strategy traditional --router exact")
    assert "fill has no effect" not in caplog.text
    run(f"solve {INPUT} --fill 0.5 --strategy rebatch --set strategy.n_iter=10")
    assert "may fill the cart" in caplog.text
