"""A grid over the instances, and what the report makes of it."""

import itertools
import re

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from statsmodels.stats.anova import AnovaRM

import pickopt
from pickopt import Report
from pickopt._campaigns.report import documents
from pickopt._campaigns.report.anova import anova
from pickopt._campaigns.results.records import Outline, Slot, StoredRun
from pickopt._campaigns.results.store import open_store
from pickopt._campaigns.run.schedule import load_schedule
from stored_runs import finished, store, table

LEVELS = {"blocks": [1, 2, 3], "cart": [80, 120]}


def schedule(group, **more):
    campaign = {"level": "strategy", "seeds": 1, "configurations": [{"strategy": "traditional"}]}
    return load_schedule(campaign | {"instances": [group]} | more)[0]


def waves(made):
    """Each group's instances."""
    found = {}
    for slot in made.slots:
        found.setdefault(slot.group, []).append(made.tasks[slot.key].template.member.instance)
    return found


def test_each_combination_is_a_group_and_every_cart_gets_the_same_goods():
    grid = {"layout.blocks": [1, 2, 3], "picker": {"capacity": [70, 120]}}
    made = schedule({"generate": {"lists": 9, "picker": {"count": 2}}, "count": 2, "grid": grid})
    found = waves(made)
    assert len(found) == 6 and not made.outline.warnings
    for blocks in (1, 2, 3):
        small, large = (found[f"layout.blocks={blocks}, picker.capacity={x}"] for x in (70, 120))
        assert [wave.lists for wave in small] == [wave.lists for wave in large]
        assert (large[1].layout.blocks, large[1].picker) == (blocks, pickopt.Picker(120, count=2))
    assert small[1] == pickopt.generate(9, seed=1, layout=small[1].layout, picker=small[1].picker)


def test_any_argument_of_the_generator_is_a_factor():
    grid = {"lines": [2, [3, 4]], "skew": ["null", 0.9], "release_spread": [0, np.float64(0.5)]}
    made = schedule({"generate": {"lists": 3}, "grid": grid})
    name, factors = list(made.outline.grids["all"].items())[-1]
    assert factors == {"lines": "[3, 4]", "skew": 0.9, "release_spread": 0.5}
    assert waves(made)[name] == [pickopt.generate(3, lines=(3, 4), skew=0.9, release_spread=0.5)]


def test_a_grid_changes_the_fields_of_a_given_layout_and_the_options_of_files(tmp_path):
    layout = pickopt.BlocksLayout(aisles=3)
    made = schedule({"generate": {"lists": 1, "layout": layout}, "grid": {"layout.blocks": [4]}})
    assert waves(made)["layout.blocks=4"][0].layout == pickopt.BlocksLayout(3, 4)
    pickopt.write(pickopt.generate(2), tmp_path / "w.json")
    made = schedule({"group": "g", "files": [tmp_path / "w.json"], "grid": {"pickers": [1, 3]}})
    assert waves(made)["g, pickers=3"][0].picker.count == 3


def test_a_factor_without_effect_and_carts_with_other_goods_are_called_out():
    [warning] = schedule(
        {"grid": {"fit": [90, 99]}, "generate": {"lines": 3, "picker.capacity": 99}}
    ).outline.warnings
    assert "'fit=99' has the same instances as 'fit=90'" in warning
    by_hand = [{"generate": {"picker.capacity": cart}, "count": 3} for cart in (75, 80)]
    [warning] = schedule({}, instances=by_hand).outline.warnings
    assert "goods depend on the cart" in warning
    assert not schedule(by_hand[0]).outline.warnings


@pytest.mark.parametrize(
    ("group", "message"),
    [
        ({"grid": {"line": [1, 2]}}, "did you mean 'lines'"),
        ({"grid": {"layout.block": [1]}}, "layout: unknown key 'block'"),
        ({"grid": {"lines": [5, 99]}}, "lines=99: generate: 99 lines"),
        ({"grid": {"lines": 5}}, "must be a list of values"),
        ({"grid": {"picker.capacity": [80, 80.0]}}, "has a value twice"),
        ({"grid": {"seed": [1, 2]}}, "give count"),
        ({"grid": {"lists": [1]}, "generate": {"lists": 2}}, "also has a fixed value"),
        ({"grid": {"lists": [1]}, "objects": [pickopt.generate(1)]}, "give just one"),
    ],
)
def test_a_bad_grid_is_refused(group, message):
    with pytest.raises(pickopt.InputError, match=rf"instances\[0\]: .*{re.escape(message)}"):
        schedule(group)


@pytest.mark.usefixtures("in_process")
def test_each_factor_is_a_column(campaign, tmp_path):
    group = {"grid": {"lists": [2, 3], "lines": [4, 5]}}
    pickopt.bench(campaign(instances=[group], seeds=1), tmp_path, jobs=1)
    rows = pickopt.load_results(tmp_path)
    assert len(rows) == 10 and all(len(row["solution"]) <= row["lines"] for row in rows)
    report = Report(tmp_path)
    assert list(report.to_frame("summary").lists) == [2, 2, 3, 3]
    assert "has no analysis of variance: that needs 3 instances" in report


def stored_grid(folder, costs, control="base", missing=()):
    """Store costs by configuration, each with an axis for the instances, blocks and cart."""
    slots, runs, grid = [], [], {}
    for name, values in costs.items():
        for seed, b, c in np.ndindex(values.shape):
            factors = {"blocks": LEVELS["blocks"][b], "cart": LEVELS["cart"][c]}
            grid[group := f"g{b}{c}"], key = factors, f"{name} {seed} {b} {c}"
            slots.append(Slot(group, f"w{b}-seed{seed}", name, "", 0, key, None, None))
            if key not in missing:
                runs.append(StoredRun(key, 0, "", {}, finished(float(values[seed, b, c]))))
    with open_store(folder, create=True) as results:
        results.begin(Outline("grid", "routing", None, 1.0, control, grids={"all": grid}), slots)
        results.add(runs)


@pytest.fixture
def planted():
    """Savings in percent: 2 points more for each block, whatever the cart; and their costs."""
    rng = np.random.default_rng(1)
    base = rng.uniform(500, 1500, (10, 1, 1)) + rng.normal(0, 20, (10, 3, 2))
    blocks = 2 * np.arange(3)[:, None] + rng.normal(0, 3, (10, 1, 1))
    savings = {x: mean + blocks + rng.normal(size=(10, 3, 2)) for x, mean in [("a", 10), ("b", 20)]}
    return savings, {"base": base} | {x: base * (1 - savings[x] / 100) for x in savings}


def test_the_table_across_the_groups_has_each_saving_and_its_interval(tmp_path, planted):
    savings, costs = planted
    stored_grid(tmp_path, costs)
    report = Report(tmp_path)
    rows = report.to_frame("groups").set_index(["group", "configuration"])
    overall = savings["b"].mean(axis=(1, 2))
    for group, sample in [("g21", savings["b"][:, 2, 1]), ("all groups", overall)]:
        low, high = stats.ttest_1samp(sample, 0).confidence_interval()
        found = rows.loc[(group, "b"), ["saving", "saving_low", "saving_high"]]
        assert list(found) == pytest.approx([sample.mean(), low, high])
    assert (
        f"[b] saves {overall.mean():.1f}% in cost (95% interval {low:.1f}% to {high:.1f}%), and "
        f"wins on 60 of 60 instances (p = {2 * 2 / 2**10:.2g} on 10 independent ones)."
    ) in report.split("\n\n")[2]
    assert rf"${overall.mean():.1f} \pm {high - overall.mean():.1f}$ \\" in report.to_latex(
        "groups"
    )
    effects = report.to_frame("effects").query("response == 'saving' and factor == 'blocks'")
    effects = effects[effects.configuration == "a"]
    assert list(effects.value[:3]) == pytest.approx(savings["a"].mean(axis=(0, 2)))
    assert list(effects.value[3:]) == pytest.approx(savings["a"].mean(axis=0).ravel())


def test_the_analysis_agrees_with_anova_rm_and_finds_the_planted_effect(tmp_path, planted):
    savings, costs = planted
    stored_grid(tmp_path, costs)
    report = Report(tmp_path)
    ours = report.to_frame("anova").query("response == 'saving'").set_index("source")
    long = [(*place, x, savings[x][place]) for x in savings for place in np.ndindex(10, 3, 2)]
    frame = pd.DataFrame(long, columns=["seed", "blocks", "cart", "configuration", "y"])
    theirs = AnovaRM(frame, "y", "seed", ["configuration", "blocks", "cart"]).fit().anova_table
    theirs = theirs.rename(lambda name: name.replace(":", " x ")).loc[ours.index]
    assert len(ours) == 7
    assert ours[["f", "df", "df_error"]].to_numpy() == pytest.approx(theirs.to_numpy()[:, :3])
    assert list(ours.p[ours.df == 1]) == pytest.approx(list(theirs["Pr > F"][ours.df == 1]))
    assert list(ours.index[ours.verdict == "significant"]) == ["configuration", "blocks"]
    assert "The saving depends most on blocks (effect size" in report


def test_epsilon_and_the_effect_sizes_follow_their_definitions():
    y = np.random.default_rng(2).normal(size=(12, 4)) * [1, 1, 3, 9] + [0, 1, 2, 6]
    [effect] = anova(y, ["x"])
    of_levels = 12 * ((y.mean(axis=0) - y.mean()) ** 2).sum()
    of_instances = 4 * ((y.mean(axis=1) - y.mean()) ** 2).sum()
    error = ((y - y.mean()) ** 2).sum() - of_levels - of_instances
    assert effect.eta2_partial == pytest.approx(of_levels / (of_levels + error))
    assert effect.eta2_generalised == pytest.approx(of_levels / (of_levels + error + of_instances))
    centred = (np.eye(4) - 1 / 4) @ np.cov(y.T) @ (np.eye(4) - 1 / 4)
    box = np.trace(centred) ** 2 / (3 * (centred**2).sum())
    epsilon = (12 * 3 * box - 2) / (3 * (11 - 3 * box))
    assert effect.epsilon == pytest.approx(epsilon) and epsilon < 0.7
    assert effect.p == pytest.approx(stats.f.sf(of_levels / error * 11, 3 * epsilon, 33 * epsilon))


@pytest.mark.parametrize(
    ("spreads", "trials"),
    [
        ([1, 1, 1], 250),
        pytest.param([1, 1, 1], 2000, marks=pytest.mark.slow),
        pytest.param([1, 2, 4], 2000, marks=pytest.mark.slow),
    ],
)
def test_without_an_effect_it_errs_at_five_percent(spreads, trials):
    """The instances differ, and each has its own response to the first factor, as waves do."""
    rng, found = np.random.default_rng(0), []
    for _ in range(trials):
        own = rng.normal(size=(10, 3, 2)) + 2 * rng.normal(size=(10, 3, 1))
        values = own * np.c_[spreads] + 5 * rng.normal(size=(10, 1, 1))
        found.append([effect.p < 0.05 for effect in anova(values, "ab")])
    assert abs(np.mean(found, axis=0) - 0.05).max() < 0.005 + 3 * (0.05 * 0.95 / trials) ** 0.5


def test_factors_that_change_nothing_or_always_the_same():
    values = np.random.default_rng(0).normal(1000, 50, (5, 1, 1)) + np.array([[0, 0], [0.1, 0.1]])
    assert [(x.f, x.p) for x in anova(values, "ab")] == [(np.inf, 0), (0, 1), (0, 1)]


def test_missing_runs_leave_their_instance_out_of_the_analysis(tmp_path, planted):
    stored_grid(tmp_path, planted[1], missing=["a 3 0 0"])
    report = Report(tmp_path)
    assert report.to_frame("anova").df_error[0] == 8
    assert "leaves out up to 1 instances" in report and "only 29 of 30 runs" in report
    every = [
        " ".join(map(str, x)) for x in itertools.product(["base"], range(10), range(3), [0, 1])
    ]
    stored_grid(tmp_path / "none", planted[1], missing=every)
    assert "[b] has the lowest mean gap" in Report(tmp_path / "none")


def test_a_saving_against_a_control_that_can_be_zero_is_a_difference(tmp_path):
    base = np.arange(8.0)[:, None, None] * np.full((3, 2), 100)
    stored_grid(tmp_path, {"base": base, "a": base / 4})
    report = Report(tmp_path)
    assert "[a] saves 262 in cost (95% interval 109 to 416), and wins on 42 of 48" in report
    assert report.figure("main-effects").axes[0].get_ylabel() == "saving in tour length"


def test_the_groups_of_a_large_grid_are_left_to_the_page(tmp_path, planted, monkeypatch):
    stored_grid(tmp_path, planted[1], missing=["a 3 0 0"])
    assert "== g00;" in Report(tmp_path)
    monkeypatch.setattr(documents, "_MOST_LISTED", 5)
    report = Report(tmp_path)
    assert len(report.splitlines()) < 50 and "Warning: g00; ; cost: only 29 of 30 runs" in report


def test_without_a_control_the_gaps_are_analysed(tmp_path, planted):
    stored_grid(tmp_path, planted[1], control=None)
    report = Report(tmp_path)
    assert "Over all 6 groups, [b] has the lowest mean gap, 0.000%. It is better than [a]" in report
    assert list(report.to_frame("anova").response.unique()) == ["gap", "mean"]
    assert "[b] saves" in Report(tmp_path, control="a")


def test_the_plots_show_the_means(tmp_path, planted):
    savings, costs = planted
    stored_grid(tmp_path, costs)
    report = Report(tmp_path)
    blocks, cart = report.figure("main-effects").axes
    assert blocks.lines[0].get_ydata() == pytest.approx(savings["b"].mean(axis=(0, 2)))
    assert cart.lines[1].get_ydata() == pytest.approx(savings["a"].mean(axis=(0, 1)))
    [both] = report.figure("interactions", configuration="base", response="mean").axes
    assert both.lines[1].get_ydata() == pytest.approx(costs["base"][:, :, 1].mean(axis=0))
    with pytest.raises(pickopt.InputError, match="needs 2 axes"):
        report.figure("main-effects", ax=both)
    with pytest.raises(pickopt.InputError, match="response does not apply to gaps"):
        report.figure("gaps", response="mean")


@pytest.mark.slow
def test_all_of_it_is_written(tmp_path, planted, monkeypatch):
    stored_grid(tmp_path, planted[1])
    monkeypatch.setattr("pickopt._campaigns.report.reporting.charts", lambda *_: {})
    monkeypatch.setattr(documents, "charts", lambda *_: {})
    pickopt.report(tmp_path, figures="svg")
    assert {"blocks", "cart"} <= set(table(tmp_path, "runs")) & set(table(tmp_path, "groups"))
    assert len(table(tmp_path, "anova")) == 14 and len(table(tmp_path, "effects")) == 5 * 11
    assert (tmp_path / "figures" / "saving-interactions.svg").exists()
    latex = (tmp_path / "tables.tex").read_text("utf-8")
    assert latex.isascii() and latex.count("Analysis of variance") == 2
    opening = (tmp_path / "report.html").read_text("utf-8").partition('id="details"')[0]
    assert (opening.count("<table"), opening.count("<img")) == (2, 2)
    store(tmp_path, {"a": [[1]]})
    pickopt.report(tmp_path)
    assert not (tmp_path / "anova.csv").exists()  # it would pass for the new campaign's
