"""Each module here is one identification method. It is found by itself, and names its `METHOD`."""

import logging
import pkgutil
import re
from collections.abc import Mapping, Sequence
from importlib import import_module

from streamid.dsp.montage import Montage
from streamid.errors import InputError
from streamid.scorers.in_words import in_words
from streamid.scorers.method import BACKENDS, Method
from streamid.scorers.recipes import BANDS_HZ, Recipe
from streamid.scorers.settings import ScorerSettings

log = logging.getLogger(__name__)

# Beside the spectral scorers, the other two add most when they look closely at the slow rhythms.
_SLOW_RHYTHMS = {"band": "3-18", "mixtures": 8}
_DEFAULT: dict[str, Mapping[str, object]] = {
    "band-spectral": {},
    "band-spectral-plda": {},
    "gmm-ubm": _SLOW_RHYTHMS,
    "ivector": _SLOW_RHYTHMS,
    "pair-distance": {},
}
_FAMILIES = [module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__)]


def _family(name: str) -> type[Method]:
    if name not in _FAMILIES:
        raise ValueError(f"this streamid lacks the method {name!r}")
    kind: type[Method] = import_module(f"{__name__}.{name.replace('-', '_')}").METHOD
    return kind


def method_for(recipe: Recipe, montage: Montage, settings: ScorerSettings | None = None) -> Method:
    """Return the method that a recipe names, under a model's `settings` or else today's."""
    return _family(recipe.family)(recipe, montage, settings or ScorerSettings())


def named_recipes() -> dict[str, Recipe]:
    """Return every name that --method takes, with its recipe."""
    return {name: recipe for family in _FAMILIES for name, recipe in _family(family).names.items()}


def parse(method: str, settings: Mapping[str, object] = {}) -> tuple[Recipe, ...]:
    """Return the scorers that a method fuses. Each takes those of the `settings` that it reads."""
    shared = {name: value for name, value in settings.items() if value is not None}
    recipes = []
    for names, own in _parts(method):
        _refuse_unread(names, own)
        for name in names:
            given = {**(_DEFAULT[name] if len(names) > 1 else {}), **shared, **own}
            read = {key: value for key, value in given.items() if _reads(name, key, given)}
            recipes.append(recipe := _recipe(name, read))
            if recipe.backend != named_recipes()[name].backend and "backend" not in read:
                log.warning(
                    "With these settings, %s is another method: %s.", name, in_words(recipe)
                )
    return tuple(recipes)


def reads(method: str, setting: str, settings: Mapping[str, object]) -> bool:
    """Return whether any scorer of a method would depend on one of these settings."""
    parts = _parts(method)
    return any(_reads(name, setting, {**settings, **own}) for names, own in parts for name in names)


def check_settings(methods: Sequence[str], settings: Mapping[str, object]) -> None:
    """Refuse a setting that none of these methods reads, and name the methods that do."""
    given = {name: value for name, value in settings.items() if value is not None}
    _refuse_unread([name for m in methods for names, _ in _parts(m) for name in names], given)


def _parts(method: str) -> list[tuple[Sequence[str], dict[str, object]]]:
    """Return the scorers' names and the settings of each part between two plus signs."""
    known = named_recipes()
    parts = []
    for part in re.split(rf"\+(?!\d|{'|'.join(BANDS_HZ)})", method):
        name, _, options = part.partition(":")
        if name != "default" and name not in known:
            raise InputError(f"There is no method {name!r}; choose default, {', '.join(known)}.")
        names: Sequence[str] = list(_DEFAULT) if name == "default" else [name]
        own = dict[str, object](
            option.partition("=")[::2] for option in options.split(",") if option
        )
        parts.append((names, own))
    return parts


def _recipe(name: str, settings: Mapping[str, object]) -> Recipe:
    return _family(named_recipes()[name].family).recipe_for(name, settings)


def _reads(name: str, setting: str, settings: Mapping[str, object]) -> bool:
    recipe = _recipe(name, settings)
    return _family(recipe.family).reads(recipe, setting)


def _refuse_unread(names: Sequence[str], settings: Mapping[str, object]) -> None:
    for setting, value in settings.items():
        if any(_reads(name, setting, settings) for name in names):
            continue
        alone = {setting: value}
        if readers := [name for name in named_recipes() if _reads(name, setting, alone)]:
            cure = f"It is read by {', '.join(readers)}"
        elif setting == "backend":
            cure = f"The back ends are {', '.join(BACKENDS)}"
        else:
            cure = "It goes with features=welch or features=coherence"
        raise InputError(f"{setting}={value} does not apply to {', '.join(names)}. {cure}.")
