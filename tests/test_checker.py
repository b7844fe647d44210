"""The tests' own checker must be able to fail."""

import copy
import json

import pytest

import checker
import pickopt
from support import measured_outside


@pytest.fixture(scope="module")
def documents(tmp_path_factory):
    team = pickopt.Picker(count=2, setup_time=9)
    wave = pickopt.generate(5, lines=20, picker=team, tightness=0.5, release_spread=0.01)
    folder = tmp_path_factory.mktemp("documents")
    pickopt.write(wave, folder / "wave.json")
    pickopt.write(pickopt.solve(wave, "dynamic", "exact", "exact"), folder / "plan.json")
    return [json.loads((folder / name).read_bytes()) for name in ("wave.json", "plan.json")]


FAULTS = {
    "a line is lost": lambda wave, tours: tours[0]["picks"].pop(),
    "misses a pick": lambda wave, tours: tours[0]["picks"].reverse(),
    "short of the end": lambda wave, tours: tours[0]["path"].pop(),
    "diagonal": lambda wave, tours: tours[0]["path"].insert(1, [1, 1]),
    "a wrong figure": lambda wave, tours: wave["picker"].update(setup_time=8),
    "too early": lambda wave, tours: tours[-1].update(start=tours[-1]["start"] - 1),
    "too far ahead": lambda wave, tours: wave["picker"].update(carry_ahead=0),
    "no such picker": lambda wave, tours: wave["picker"].update(count=1),
    "a full cart": lambda wave, tours: wave["picker"].update(capacity=10),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_damaged_plan_is_refused(documents, fault):
    wave, plan = copy.deepcopy(documents)
    assert checker.measures(wave, plan)["time"] == pytest.approx(plan["time"])
    FAULTS[fault](wave, plan["tours"])
    with pytest.raises(AssertionError, match=fault):
        checker.measures(wave, plan)


def test_the_measures_of_a_plan_worked_by_hand():
    """Tour A walks 10 and picks two lines, for 1 + 10 + 2 + 3 s. B has nothing left to pick."""
    floor = pickopt.GraphLayout({"d": (0, 0), "a": (0, 5)}, [("d", "a", 5)], "d")
    lists = [pickopt.PickList(name, [pickopt.Line("mug", "a", volume=4)]) for name in "AB"]
    picker = pickopt.Picker(pick_time=2, carry_time=3, setup_time=1)
    wave = pickopt.Instance("two", floor, picker, lists, due_times={"A": 9, "B": 20})
    assert measured_outside(wave, pickopt.solve(wave, "dynamic")) == {
        "time": 16,
        "distance": 10,
        "makespan": 16,
        "staged-volume": 4,
        "tardiness": 7,
        "late-orders": 1,
    }
