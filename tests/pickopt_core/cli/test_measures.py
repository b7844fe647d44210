"""What the commands print of a team's plan."""

import pytest
from typer.testing import CliRunner

import pickopt
from pickopt._cli import app
from support import measured_outside

EXACT = "--router exact --selector exact"
PLUGIN = """
import pickopt

@pickopt.register("measure", "last-start")
def last_start(instance, plan):
    return plan.tours[-1].start
"""


def run(line):
    done = CliRunner().invoke(app, line.split())
    assert done.exit_code == 0, done.output
    return done


@pytest.fixture
def wave(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    made = pickopt.generate(5, lines=8, picker=pickopt.Picker(20, count=2), tightness=0.9)
    pickopt.write(made, "wave.json")
    return made


def test_solve_and_check_print_the_measures_that_apply_and_lateness_is_warned_of(wave):
    done = run(f"solve wave.json {EXACT} --out plan.json")
    true = measured_outside(wave, pickopt.read_plan("plan.json"))
    line = ", ".join(f"{name} {true[name]:g}" for name in ("makespan", "tardiness", "late-orders"))
    assert done.stdout.splitlines()[-1] == line and "picker" in done.stdout.splitlines()[1]
    assert f"{true['late-orders']} of 5 orders with a due time are late" in done.stderr
    assert run("check wave.json plan.json").stdout.splitlines()[-1] == line


def test_one_picker_without_times_gets_no_timetable():
    assert not {"picker", "makespan"} & set(run(f"solve {EXACT}").stdout.split())


def test_compare_has_a_column_for_each_measure_and_for_the_objective(wave, tmp_path):
    (tmp_path / "mine.py").write_text(PLUGIN)
    chosen = "--strategy sort-synergy --plugin mine.py --set strategy.objective=last-start"
    done = run(f"compare wave.json {EXACT} {chosen}")
    head, first = done.stdout.splitlines()[2:4]
    assert head.split()[-4:] == ["makespan", "tardiness", "late-orders", "last-start"]
    assert float(first.split()[-1]) == pickopt.solve(wave, "traditional", "exact").tours[-1].start
    assert done.stderr.count("traditional: ") == 1  # its lateness, and not again for each router


@pytest.mark.parametrize(
    ("stored", "given", "used"),
    [
        ("{ time = 1, distance = 3 }", "strategy.objective=makespan", "makespan"),
        ("{ time = 1, distance = 3 }", "strategy.objective.time=2", {"time": 2, "distance": 3}),
        ('"makespan"', "strategy.objective.time=2", {"time": 2}),
    ],
)
def test_set_wins_over_the_objective_of_a_settings_file(stored, given, used, tmp_path):
    file, out = tmp_path / "best.toml", tmp_path / "plan.json"
    file.write_text(f'format = "pickopt-settings/1"\n[settings]\nstrategy.objective = {stored}\n')
    pickopt.write(pickopt.generate(2, lines=3), wave := tmp_path / "wave.json")
    command = ["solve", wave, "--settings", file, "--set", given, "--out", out]
    assert CliRunner().invoke(app, [*map(str, command)]).exit_code == 0
    assert pickopt.read_plan(out).settings["strategy.objective"] == used


def test_an_objective_and_a_weight_of_another_are_refused():
    settings = {"strategy.objective": "makespan", "strategy.objective.time": 2}
    with pytest.raises(pickopt.InputError, match="contradict each other"):
        pickopt.solve(pickopt.generate(1), settings=settings)


def test_the_savings_of_a_plan_are_drawn_in_its_objective(tmp_path):
    wave, paths = (
        pickopt.generate(2, lines=3),
        [tmp_path / x for x in ("w.json", "p.json", "s.svg")],
    )
    pickopt.write(wave, paths[0])
    pickopt.write(pickopt.solve(wave, pickopt.SortSynergy(objective="distance")), paths[1])
    CliRunner().invoke(app, ["plot", *map(str, paths[:2]), "--savings", "--out", str(paths[2])])
    assert "distance saved by carrying" in paths[2].read_text(encoding="utf-8")
