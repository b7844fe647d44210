"""What a campaign asks for, and what it may not. Nothing here makes a run."""

import pickle
import re
from dataclasses import replace
from functools import partial
from types import ModuleType

import pytest

import pickopt
from pickopt._campaigns.define.fingerprint import Fingerprints
from pickopt._campaigns.run.schedule import load_schedule
from pickopt._contracts.registry import _tables
from support import ROOT

SHIPPED = sorted(x.stem for x in ROOT.glob("pickopt/_campaigns/define/campaigns/*.toml"))


def schedule(campaign):
    return load_schedule(campaign)[0]


def keys(campaign):
    return {slot.key for slot in schedule(campaign).slots}


def test_a_file_crosses_globs_grids_budgets_and_seeds(tmp_path):
    folder = tmp_path / "my [waves]"
    folder.mkdir()
    for seed in range(2):
        pickopt.write(pickopt.generate(1, seed=seed), folder / f"w{seed}.json")
    (folder / "c.toml").write_text("""
        format = "pickopt-campaign/1"
        level = "strategy"
        seeds = [3, 5]
        budgets = [{ router.n_eval = 100 }, { "router.seconds" = 0.5 }]
        [[instances]]
        group = "files"
        files = ["w*.json", "w0.json"]
        [[instances]]
        generate = { lists = 2, seed = 7, lines = 3, layout = { aisles = 3 }, picker.capacity = 9 }
        count = 2
        seeds = 1
        [[configurations]]
        strategy = "dynamic"
        settings = { strategy.max_carry = "null" }
        grid = { router = ["ga", "gasa"], "router.pop_size" = [10, 20] }
    """)
    made = schedule(folder / "c.toml")
    assert len(made.slots) == len(made.tasks) == (2 * 2 + 2 * 1) * 4 * 2
    assert {(slot.group, slot.instance, slot.seed) for slot in made.slots} == {
        *(("files", name, seed) for name in ("w0", "w1") for seed in (3, 5)),
        *(("group 2", f"uniform-2-seed{seed}", 0) for seed in (7, 8)),
    }
    slot = made.slots[-1]
    assert slot.configuration == "dynamic, gasa, router.pop_size=20"
    assert slot.budget == "router.seconds=0.5"
    wanted = {"router": "gasa", "router.pop_size": 20, "router.seconds": 0.5}
    settings = made.tasks[slot.key].template.resolved.settings
    assert (wanted | {"strategy.max_carry": None}).items() <= settings.items()


@pytest.mark.slow
def test_the_shipped_campaigns():
    built_in = schedule(None)
    assert {slot.seed for slot in built_in.slots} == set(range(30))
    assert {slot.budget.partition("=")[0] for slot in built_in.slots} == {"n_eval", "seconds"}
    study = schedule("study")
    assert {slot.group for slot in study.slots} == {"5 lists", "13 lists", "54 lists"}
    assert len({slot.configuration for slot in study.slots}) == 4 * 5
    assert len({slot.budget for slot in schedule("study-equal").slots}) == 2


@pytest.mark.slow
@pytest.mark.parametrize("name", [*SHIPPED, ROOT / "docs/examples/rolling_horizon.toml"])
def test_a_shipped_campaign_loads_without_a_warning(name):
    assert schedule(name).outline.warnings == []
    _tables()["strategy"].pop("rolling-horizon", None)


def test_a_key_follows_what_the_outcome_depends_on(campaign, plugin):
    first = keys(campaign())
    renamed = [{"name": "other", "algorithm": "guess", "settings": {"tries": 5}}]
    assert keys(campaign(configurations=renamed)) == first
    assert keys(campaign(seeds=3)) > first
    assert not keys(campaign({"tries": 6})) & first
    assert not keys(campaign(budgets=[{"n_eval": 5}])) & first

    wave = pickopt.generate(3, lines=6)
    assert keys(campaign(instances=[{"objects": [replace(wave, name="other")]}])) == first
    wider = replace(wave, layout=pickopt.BlocksLayout(aisle_pitch=4))
    assert not keys(campaign(instances=[{"objects": [wider]}])) & first

    plugin.write_text(plugin.read_text().replace("min(tours", "max(tours"))
    assert not keys(campaign()) & first


def test_a_key_follows_objects_and_their_code(campaign):
    from pymoo.operators.mutation.inversion import InversionMutation

    def of(**settings):
        return keys(campaign(configurations=[{"algorithm": "ga", "settings": settings}]))

    assert of(mutation=InversionMutation(prob=0.5)) == of(mutation=InversionMutation(prob=0.5))
    assert not of(mutation=InversionMutation(prob=0.5)) & of(mutation=InversionMutation(prob=0.6))

    def problem(toll):
        class Tolled(pickopt.lookup("problem", "routing")):
            def cost(self, x):
                return super().cost(x) + toll

        return keys(campaign(problem=Tolled))

    assert problem(1) == problem(1)
    assert not problem(1) & problem(2)


@pytest.mark.parametrize(
    ("level", "fixed", "new"),
    [
        ("routing", {"algorithm": "ga"}, {"choice": "adaptive"}),
        ("strategy", {}, {"carry_ahead": 2}),
        ("strategy", {}, {"batching": "savings"}),
        ("batching", {"algorithm": "savings"}, {"fill": 0.5}),
    ],
)
def test_an_earlier_versions_run_never_stands_in_for_a_newer_setting(campaign, level, fixed, new):
    grid = {key: [value] for key, value in new.items()}
    configurations = [fixed | {"name": "plain"}, fixed | {"name": "new", "grid": grid}]
    made, maker = load_schedule(campaign(level=level, configurations=configurations))
    plain, changed = (made.tasks[slot.key].template for slot in made.slots[:2])
    known = {k: v for k, v in plain.resolved.settings.items() if k.rpartition(".")[2] not in new}
    assert maker.former_key(plain, known) not in (None, maker.former_key(changed, known))


def kick(tour, ctx, k=1):
    for _ in range(k):
        a, b = ctx.pair(len(tour))
        tour[a], tour[b] = tour[b], tour[a]


def resolved(campaign):
    made = schedule(campaign)
    return {slot.configuration: made.tasks[slot.key].template for slot in made.slots}


def test_an_operators_keywords_are_in_names_settings_and_keys(campaign):
    from pymoo.operators.mutation.inversion import InversionMutation

    operators = [
        *(partial(kick, k=k) for k in (1, 3)),
        *(InversionMutation(prob=share) for share in (0.1, 0.9)),
        ["swap", "inversion"],
        ["swap", partial(kick, k=2)],
    ]
    configurations = [
        {"algorithm": "ga", "grid": {"mutation": operators}},
        {
            "name": "k",
            "algorithm": "ga",
            "settings": {"mutation": kick},
            "grid": {"mutation.k": [4]},
        },
    ]
    found = resolved(campaign(configurations=configurations))
    wanted = {
        "ga, mutation=kick(k=1)": ("mutation.k", 1),
        "ga, mutation=kick(k=3)": ("mutation.k", 3),
        "ga, mutation=InversionMutation(prob=0.1)": ("mutation.prob", 0.1),
        "ga, mutation=InversionMutation(prob=0.9)": ("mutation.prob", 0.9),
        "ga, mutation=['swap', 'inversion']": ("mutation", ["swap", "inversion"]),
        "ga, mutation=[swap, kick(k=2)]": ("mutation.1.k", 2),
        "k, mutation.k=4": ("mutation.k", 4),
    }
    assert list(found) == list(wanted)
    for name, (key, value) in wanted.items():
        assert found[name].resolved.settings[f"algorithm.{key}"] == value
    assert len({template.key for template in found.values()}) == len(wanted)


def test_a_problems_keyword_is_a_setting(campaign):
    class Tolled(pickopt.lookup("problem", "routing")):
        def __init__(self, toll=0.0, **keywords):
            super().__init__(**keywords)
            self.toll = toll

        def cost(self, x):
            return super().cost(x) + self.toll

    swept = [{"algorithm": "guess", "grid": {"problem.toll": [0, 1000]}}]
    given = campaign(problem=Tolled, configurations=swept)
    [warning] = schedule(given).outline.warnings
    assert "costs of different problems" in warning
    free, tolled = resolved(given).values()
    assert tolled.resolved.settings["problem.toll"] == 1000 and tolled.key != free.key
    wave = pickopt.generate(1, lines=1)
    costs = [pickle.loads(one.method).run(wave, (0,), 0).cost for one in (free, tolled)]
    assert costs[1] == costs[0] + 1000


@pytest.mark.parametrize(
    ("level", "configurations", "budget", "idle"),
    [
        (
            "routing",
            [{"algorithm": "gasa", "grid": {"theta": [0.5, 0.9]}}],
            "n_eval",
            ["theta"] * 2,
        ),
        ("routing", [{"algorithm": "gasa", "grid": {"mutation": ["swap"]}}], "n_eval", []),
        ("routing", [{"grid": {"algorithm": ["ga", "exact"]}}], "n_eval", []),
        ("routing", [{"algorithm": "guess", "preset": "published"}], "n_eval", ["preset"]),
        ("strategy", [{"strategy": "traditional"}], "selector.n_eval", ["selector.n_eval"]),
        ("selection", [{"grid": {"algorithm": ["nested-ga", "exact"]}}], "n_eval", []),
        (
            "strategy",
            [{"strategy": "traditional", "settings": {"selector.pop_size": 5}}],
            "router.n_eval",
            ["selector.pop_size"],
        ),
        ("strategy", [{"router": "ga"}], "batching.n_eval", ["batching.n_eval"]),
    ],
)
def test_idle_settings_are_known_before_a_run(campaign, level, configurations, budget, idle):
    given = campaign(level=level, configurations=configurations, budgets=[{budget: 99}])
    warnings = schedule(given).outline.warnings
    assert [re.search(r"(\S+) has no effect: \w", text)[1] for text in warnings] == idle


@pytest.mark.parametrize(
    ("configuration", "limit", "warning"),
    [
        ({"strategy": "joint"}, "selector.n_eval", "does not limit the strategy's own search"),
        ({"strategy": "joint", "settings": {"strategy.n_iter": 9}}, "router.n_eval", None),
        ({"strategy": "joint"}, "strategy.algorithm.n_eval", None),
        ({"batching": "ga"}, "router.n_eval", "does not limit the batching's own search"),
        ({"batching": "ga"}, "batching.n_eval", None),
        ({"batching": "fcfs"}, "router.n_eval", None),
        ({"batching": "ga", "settings": {"batching.seed": 1}}, "batching.n_eval", "the same lists"),
        ({"router": pickopt.lookup("router", "ga")(n_gen=3)}, "router.n_eval", "router.n_gen=3"),
        ({"algorithm": pickopt.lookup("router", "ga")(n_gen=3)}, "n_eval", "own n_gen=3 may end"),
        ({"algorithm": pickopt.lookup("router", "ga")(n_eval=3)}, "n_eval", None),
    ],
)
def test_runs_that_are_not_as_equal_as_they_seem(campaign, configuration, limit, warning):
    level = "routing" if "algorithm" in configuration else "strategy"
    own = (
        configuration
        if level == "routing"
        else {"router": "ga", "selector": "nested-ga"} | configuration
    )
    made = schedule(campaign(level=level, configurations=[own], budgets=[{limit: 99}]))
    assert [warning in text for text in made.outline.warnings] == [True] * bool(warning)


@pytest.mark.parametrize(
    ("level", "said"), [("routing", "3 of the 7"), ("selection", "1 of the 3")]
)
def test_lists_that_count_twice_are_called_out(campaign, level, said):
    def warnings(*waves):
        exact = [{"algorithm": "exact"}]
        given = campaign(level=level, instances=[{"objects": waves}], configurations=exact)
        return schedule(given).outline.warnings

    short, long = (pickopt.generate(count, lines=5) for count in (3, 4))
    [warning] = warnings(short, long)
    assert warning.startswith(f"{said} instances in 'all' repeat others")
    assert not warnings(short, replace(long, layout=pickopt.BlocksLayout(aisle_pitch=4)))


def test_a_settings_file_yields_to_the_configuration_and_the_campaign(campaign, tmp_path):
    def loaded(level, text, own=(), **more):
        (tmp_path / "s.toml").write_text(f'format = "pickopt-settings/1"\n{text}')
        configuration = {"settings_file": tmp_path / "s.toml", **dict(own)}
        made = schedule(campaign(level=level, configurations=[configuration], **more))
        return made.tasks[made.slots[0].key].template.resolved.settings, made.outline.warnings

    text = """level = "routing"
        settings = { router = "ga", "router.preset" = "published" }
        budget = { "router.n_eval" = 20 }"""
    own = {"preset": "default", "settings": {"seconds": 1}}
    settings, _ = loaded("routing", text, own)
    assert (settings["algorithm.preset"], settings["algorithm.n_eval"]) == ("default", None)
    settings, _ = loaded("strategy", text, {"preset": "default"})
    assert (settings["router.preset"], settings["router.n_eval"]) == ("default", 20)
    settings, _ = loaded("strategy", text, budgets=[{"selector.n_eval": 50}])
    assert (settings["router.preset"], settings["router.n_eval"]) == ("published", None)

    text = 'level = "batching"\nsettings = { batching = "ga", "batching.router" = "s-shape" }'
    [warning] = loaded("batching", text)[1]
    assert "the file's batching.router=s-shape has no effect" in warning
    assert not loaded("batching", text, wave={"router": "s-shape"})[1]


GA = {"algorithm": "ga"}
WAVE = {"generate": {"lists": 2, "lines": 3}}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"format": "pickopt-campaign/2", "novelty": 1}, "newer version"),
        ({"seed": 3}, "unknown key 'seed'; did you mean 'seeds'"),
        ({"level": "routeing"}, "did you mean 'routing'"),
        ({"seeds": 0}, "seeds: expected int >= 1"),
        ({"seeds": [1, -1]}, "seeds[1]: expected int >= 0"),
        ({"seeds": [1, 1]}, "a seed is given twice"),
        ({"seeds": 10**6}, "too many runs"),
        ({"instances": []}, "instances: expected array of length >= 1"),
        ({"instances": [{}]}, "instances[0]: there are no instances"),
        ({"instances": [{"file": []}]}, "instances[0]: unknown key 'file'; did you mean 'files'"),
        ({"instances": [{"files": ["nowhere/*.json"]}]}, "no file matches 'nowhere/*.json'"),
        ({"instances": [{"generate": {"list": 3}}]}, "generate: unknown key 'list'"),
        ({"instances": [{"generate": {"lists": 0}}]}, "too few lists"),
        ({"instances": [WAVE | {"options": {"blocks": 2}}]}, "options are for reading files"),
        ({"instances": [WAVE | {"optima": {"x": 1}}]}, "optima: unknown instance 'x'"),
        ({"instances": [WAVE | {"group": "g"}] * 2}, "instances[1]: the group 'g' is given twice"),
        ({"instances": [{"objects": [pickopt.generate(1)] * 2}]}, "would count twice"),
        ({"configurations": [GA, GA]}, "configurations[1]: the name 'ga' is used twice"),
        ({"configurations": [{"router": "ga"}]}, 'the level routing takes algorithm = "..."'),
        ({"configurations": [{"algorithm": "gaza"}]}, "did you mean 'gasa'"),
        ({"configurations": [GA | {"preset": "publish"}]}, "did you mean 'published'"),
        ({"configurations": [GA | {"grid": {"pop_size": 3}}]}, "must be a list of values"),
        ({"configurations": [GA | {"grid": {"algorithm": ["ga"]}}]}, "also has a fixed value"),
        (
            {"configurations": [GA | {"grid": {"pop_size": [5, 0]}}]},
            "configuration 'ga, pop_size=0': setting pop_size=0",
        ),
        ({"budgets": [{"n_eval": [1, 2]}]}, "budgets[0]: setting n_eval=[1, 2]: expected int"),
        ({"budgets": [{"n_evals": 5}]}, "budgets[0]: unknown limit 'n_evals'"),
        (
            {"budgets": [{"n_eval": 5}], "configurations": [GA | {"settings": {"n_gen": 2}}]},
            "n_gen would make the campaign's budget unequal",
        ),
        ({"level": "strategy", "budgets": [{"n_eval": 5}]}, "say whose limit it is"),
        ({"level": "strategy"}, "no algorithm"),
        ({"wave": {"router": "ga"}}, "only the levels selection and sequencing"),
        (
            {
                "level": "selection",
                "configurations": [{"algorithm": "exact", "settings": {"objective": "time"}}],
            },
            "set the objective for all",
        ),
        ({"problem": "selection"}, "no subclass of RoutingProblem"),
        ({"control": "c9"}, "control: unknown configuration 'c9'"),
        ({"control": "c0", "compare": []}, "control or compare, not both"),
        ({"compare": [["c0", "c9"]]}, "compare[0]: unknown configuration 'c9'"),
    ],
)
def test_a_bad_campaign_is_refused_before_anything_is_written(campaign, tmp_path, changes, message):
    with pytest.raises(pickopt.InputError, match=f"^campaign: .*{re.escape(message)}"):
        pickopt.bench(campaign(**changes), tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_bad_file_or_name_is_named(tmp_path):
    (tmp_path / "c.toml").write_text('level = "routing"')
    with pytest.raises(pickopt.InputError, match=r'c\.toml: the key "format" is missing'):
        pickopt.bench(tmp_path / "c.toml", tmp_path)
    with pytest.raises(pickopt.InputError, match="did you mean 'study'"):
        pickopt.bench("studdy", tmp_path)


def test_an_edit_behind_a_dotted_name_makes_runs_stale(tmp_path):
    lab, helpers = ModuleType("lab"), ModuleType("lab.helpers")
    lab.helpers, helpers.__file__ = helpers, str(tmp_path / "helpers.py")
    operator = eval("lambda tour, ctx: lab.helpers.kick(tour)", {"lab": lab, "__name__": "page"})
    hashes = []
    for source in "kick = min", "kick = min", "kick = max":
        (tmp_path / "helpers.py").write_text(source)
        hashes.append(Fingerprints().of(operator))
    assert hashes[0] == hashes[1] != hashes[2]
