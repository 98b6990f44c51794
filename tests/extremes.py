"""Valid studies at the limits of their keys."""

import itertools

NORMAL = {"distribution": "normal", "mean": 0, "std": 1}


def formula(chance, variables, failures):
    names = [f"x{at}" for at in range(variables)]

    def failure():
        terms = chance.sample(names, min(variables, chance.choice([1, 8, 60])))
        return f"{' + '.join(terms)} > {chance.uniform(2, 4.5) * len(terms) ** 0.5}"

    study = {"variables": dict.fromkeys(names, NORMAL), "failure": {f"g{at}": failure() for at in range(failures)}}
    if chance.random() < 0.3:
        study["correlations"] = [{"between": pair, "rho": 0.3} for pair in itertools.pairwise(names)]
    return study


def method(kind, variables):
    keys = {
        "monte_carlo": {"samples": 1e15},
        "importance": {"samples": 1e15},
        "subset": {"max_samples": 1e15, "pilot_samples": min(100_000, 20_000_000 // variables)},
        "hybrid": {"samples": 1e9},
    }
    return {"kind": kind, **keys.get(kind, {})}


def wide(chance):
    """As many variables or failures as may be, or both."""
    variables, failures = chance.choice([(2000, 1), (2000, 1000), (200, 30), (2, 1000)])
    kind = chance.choice(["monte_carlo", "form", "sorm", "importance", "subset", "hybrid"])
    return formula(chance, variables, failures) | {"method": method(kind, variables)}


def solved(chance):
    """The same over a model, so that a search and its answers are in the coordinator's hands."""
    study = wide(chance)
    study["model"] = {"kind": "external", "name": "sum", "inputs": ["x0", "x1"], "outputs": ["y"], "seconds": 0.01}
    study["failure"] = {name: f"y / 10 + {failure}" for name, failure in study["failure"].items()}
    return study | {"method": {key: value for key, value in study["method"].items() if key != "pilot_samples"}}


def distributed(chance):
    """As many outputs as may be, each with its distribution, and perhaps with every sample."""
    outputs = {f"y{at}": f"x0 + {at} * x1" for at in range(200)}
    keys = {"kind": "monte_carlo", "samples": 1e12, "keep_samples": chance.random() < 0.5}
    return formula(chance, 2, 1) | {"outputs": outputs, "method": keys}


def swept(chance):
    study = chance.choice([distributed, lambda _: formula(chance, 100, 10) | {"method": {"kind": "form"}}])(chance)
    return study | {"sweep": {"seed": list(range(chance.choice([12, 1000])))}}


def long(chance):
    """A cube in time, with as many steps as may be, or with many probes."""
    steps, probes = chance.choice([(10_000_000, 1), (100_000, 100)])
    model = {
        "kind": "package",
        "max_step": 1,
        "blocks": [{"material": "die", "min": [0, 0, 0], "max": [1, 1, 1]}],
        "materials": {"die": {"conductivity": 1, "density": 1, "specific_heat": 1}},
        "heat": [{"in": "die", "power": "10 + x0"}],
        "fixed_temperature": [{"on": "die:z-", "temperature": 300}],
        "time": {"end": 1, "steps": steps, "initial": 300},
        "probes": {f"t{at}": {"mean": "die"} for at in range(probes)},
    }
    kind = chance.choice(["evaluate", "monte_carlo", "hybrid"])
    return {"variables": {"x0": NORMAL}, "model": model, "failure": {"g": "t0 > 304"}, "method": {"kind": kind}}


def extreme_study(chance):
    kind = chance.choice([wide, solved, solved, distributed, swept, long])
    study = kind(chance)
    counts = ", ".join(f"{len(study[key])} {key}" for key in ("variables", "failure", "correlations") if key in study)
    return study | {"name": f"{kind.__name__} {study['method']['kind']}: {counts}"}
