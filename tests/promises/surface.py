"""List what the installed pickopt offers to programs and to scripts that call its commands."""

import dataclasses
import inspect
from collections import defaultdict
from contextlib import suppress
from importlib import import_module
from typing import Literal, get_args, get_origin

import pymoo.core.algorithm
import pymoo.core.problem
import typer

import pickopt
from pickopt._cli import app
from pickopt_algorithms import GA
from pickopt_problems import AssignmentProblem, BatchingProblem, RoutingProblem, SequencingProblem

MODULES = "pickopt", "pickopt.kit", "pickopt.testing", "pickopt_problems", "pickopt_algorithms"
KINDS = "strategy router selector problem batching sampling selection crossover mutation repair"
KINDS += " move cooling acceptance survival improve ruin recreate measure front"
KINDS += " slotting sourcing"
PYMOO_KEYWORDS = "termination output display callback archive return_least_infeasible save_history"
PYMOO_KEYWORDS += " verbose seed evaluator"
PYMOO_BASES = pymoo.core.algorithm.Algorithm, pymoo.core.problem.Problem


def listing():
    """For each name the features that it offers, and for each call the arguments that it needs."""
    found = _Listing()
    public = {
        f"{module.__name__}.{name}": getattr(module, name)
        for module in _modules()
        for name in module.__all__
    }
    bases = {name: thing for name, thing in public.items() if isinstance(thing, type)}
    bases |= {f"pymoo's {base.__name__}": base for base in PYMOO_BASES}
    bases |= {base.__name__: base for base in (Exception, ValueError)}
    samples = _samples()
    for name, thing in public.items():
        found.offers[name].add("exists")
        if isinstance(thing, type):
            found.offers[name] |= {f"is {k}" for k, b in bases.items() if b in thing.__mro__[1:]}
            found.add_class(name, thing, samples.get(thing))
        elif inspect.isfunction(thing):
            found.add_call(name, inspect.signature(thing).parameters.values())
    for kind in KINDS.split():
        with suppress(pickopt.InputError):  # a kind that came later
            found.offers[f"registered {kind}"] = set(pickopt.registered(kind))
    found.offers["toolbox"] = set(_public(vars(samples[RoutingProblem].toolbox())))
    found.offers["ctx"] = _context(samples[RoutingProblem])
    for name, command in typer.main.get_command(app).commands.items():
        found.add_command(f"pickopt {name}", command)
    return [{k: sorted(v) for k, v in part.items()} for part in (found.offers, found.needs)]


class _Listing:
    def __init__(self):
        self.offers, self.needs = defaultdict(set), {}

    def add_call(self, name, parameters):
        self.needs[name] = set()
        for position, one in enumerate(parameters):
            if one.kind in (one.POSITIONAL_ONLY, one.POSITIONAL_OR_KEYWORD):
                self.offers[name].add(f"{position}: {one.name}")
            if one.kind in (one.KEYWORD_ONLY, one.POSITIONAL_OR_KEYWORD):
                self.offers[name].add(f"{one.name}=")
            if one.default is one.empty and one.kind not in (one.VAR_KEYWORD, one.VAR_POSITIONAL):
                self.needs[name].add(one.name)

    def add_class(self, name, cls, sample):
        if issubclass(cls, Exception):
            return
        if inspect.isfunction(cls.__init__):
            self.add_call(name, list(inspect.signature(cls.__init__).parameters.values())[1:])
        if issubclass(cls, pickopt.Algorithm | pickopt.Strategy):
            sample = cls()
            self.offers[name] |= _settings(sample)
        if sample is None:
            fields = dataclasses.fields(cls) if dataclasses.is_dataclass(cls) else ()
            attributes = {*vars(cls), *(field.name for field in fields)}
        else:
            theirs = {a for base in PYMOO_BASES if isinstance(sample, base) for a in dir(base())}
            attributes = set(dir(sample)) - theirs
        for attribute in _public(attributes):
            self.offers[name].add(f".{attribute}")
            method = getattr(cls, attribute, None)
            if inspect.isfunction(method) or inspect.ismethod(method):
                parameters = list(inspect.signature(method).parameters.values())
                has_self = inspect.isfunction(inspect.getattr_static(cls, attribute))
                self.add_call(f"{name}.{attribute}", parameters[has_self:])

    def add_command(self, name, command):
        arguments = [one for one in command.params if one.param_type_name == "argument"]
        labels = {one.name: [f"argument {k}"] for k, one in enumerate(arguments)}
        self.needs[name] = set()
        for one in command.params:
            for label in labels.get(one.name) or [*one.opts, *one.secondary_opts]:
                shape = label if one in arguments or one.is_flag else f"{label} VALUE"
                self.offers[name] |= {shape, f"{shape} ..."} if one.multiple else {shape}
                if one.required:
                    self.needs[name].add(label)


def _modules():
    for name in MODULES:
        with suppress(ModuleNotFoundError):  # a module that came later
            yield import_module(name)


def _public(names):
    return [name for name in names if not name.startswith("_")]


def _samples():
    """An object of each class that needs arguments, since most attributes are set on the object."""
    instance = pickopt.generate(2, lines=6)
    wave = pickopt.Wave(instance, "exact", "exact")
    plan = pickopt.solve(instance, "traditional", "exact", "exact")
    routing = RoutingProblem(layout=instance.layout, lines=instance.lists[0].lines)
    samples = [
        *(instance, instance.layout, instance.picker, instance.lists[0], routing.lines[0]),
        *(plan, plan.tours[0], plan.tours[0].picks[0]),
        *(wave, wave.route(0), pickopt.Chain(wave), pickopt.SavingsMatrix(wave)),
        *(routing, wave.selection_problem(wave.route(0), 1), SequencingProblem(wave)),
        *(BatchingProblem.of(instance), AssignmentProblem(wave, plan.tours)),
        *(pickopt.kit.Sketch.of(wave, plan.tours), pickopt.Batch("L1", ["1"])),
        wave.router.solve(routing),
        pickopt.Monitor(routing, GA(n_gen=1).budget),
        pickopt.GraphLayout({"a": (0, 0), "b": (0, 1)}, [("a", "b", 1)], "a"),
    ]
    return {type(sample): sample for sample in samples}


def _settings(sample):
    """The keywords, the presets and the choices of each setting that has a few."""
    cls = type(sample)
    found = {f"{name}=" for name in sample.settings} | {f"preset={name}" for name in cls.presets}
    if isinstance(sample, pickopt.Algorithm):
        found |= {f".budget.{name}" for name in _public(dir(sample.budget))}
    for name in PYMOO_KEYWORDS.split():
        with suppress(pickopt.InputError):
            cls(**{name: None})
            found.add(f"{name}=")
    for base in cls.__mro__:
        for name, hint in inspect.get_annotations(base, eval_str=True).items():
            for part in (hint, *get_args(hint)) if name in sample.settings else ():
                if get_origin(part) is Literal:
                    found |= {f"{name}={choice}" for choice in get_args(part)}
    return found


def _context(problem):
    found = set()
    GA(mutation=lambda genome, ctx: found.update(_public(dir(ctx))), n_gen=2).solve(problem)
    return found - {"method"}  # the decorator that declares the class's own methods
