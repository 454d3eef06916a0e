"""Which of a scenario's keys can be varied, and what they are called for short."""

import itertools
from collections.abc import Collection, Mapping

from experiments.scenario.family import Family
from experiments.scenario.overlay import split_key
from odes.model.errors import InputError, suggest

_FIXED = {
    "runs": "all points have the same number of runs. Set it with --runs.",
    "seed": "all points share their random numbers. Set it with --seed, and use --runs for more of them.",
    "title": "it has no effect on the epidemic. Vary a key such as parameters.beta.",
    "description": "it has no effect on the epidemic. Vary a key such as parameters.beta.",
    "objective": "it has no effect on the epidemic. Vary a key such as parameters.beta.",
    "outcomes": "all points have the same outcomes. Define one for each thing that you want to count.",
    "fit": "only fit and track read it. Vary a key such as parameters.beta.",
    "uncertainty": "all points have the same draws. Set it with --set.",
    "variants": "a sweep runs one variant. Choose it with --variant NAME, and name the key as in the baseline.",
}


def check_keys(keys: Collection[str], changes: Collection[str], family: Family) -> None:
    """Refuse what no value could mend. The scenario's own checks see to the rest."""
    paths = {key: split_key(key) for key in keys}
    for key, path in paths.items():
        if not all(path):
            raise InputError(f'"{key}" is not a key. Write it as in parameters.beta.')
        if path[0] in _FIXED:
            raise InputError(f"{key} cannot be varied: {_FIXED[path[0]]}")
        if key in family.tables.get("parameters", ()) and key not in family.tables:
            raise InputError(f'{key} is not a known key. Did you mean "parameters.{key}"?')
        for other in changes:
            if split_key(other)[: len(path)] == path:
                raise InputError(f"{other} is both set and varied. Do one or the other.")
        _check_owner(key, path, list(paths.values()), family)
    for first, second in itertools.permutations(keys, 2):
        if paths[second][: len(paths[first])] == paths[first]:
            raise InputError(f"{second} is varied twice, once as {first}. Vary it once.")


def _check_owner(key: str, path: list[str], paths: list[list[str]], family: Family) -> None:
    """A key of a layer or an intervention needs that one to exist, unless its kind is varied too."""
    if path[0] not in ("layers", "interventions") or len(path) < 3 or [*path[:2], "kind"] in paths:
        return
    section, name = path[:2]
    known = family.tables.get(section, {})
    if name not in known:
        owners = [variant for variant, changes in family.variants.items() if name in (changes.get(section) or ())]
        hint = f'The variant "{owners[0]}" has it: add --variant "{owners[0]}".' if owners else suggest(name, known)
        raise InputError(f'{key}: there is no {section[:-1]} "{name}". {hint}')
    if not isinstance(known[name], Mapping):
        raise InputError(f"{key}: {section}.{name} is a Python object, which has no keys. Give it as a table.")


def labels(keys: Collection[str]) -> dict[str, str]:
    """Each key without its first table, unless that makes two alike."""
    short = {key: key.partition(".")[2] or key for key in keys}
    names = list(short.values())
    return {key: key if names.count(name) > 1 or key.startswith("model.") else name for key, name in short.items()}


def changes_people(key: str) -> bool:
    """Whether another value of this key means building another population."""
    path = split_key(key)
    return path[0] == "layers" or (path[0] == "population" and path[1:2] != ["initial"])
