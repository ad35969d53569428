"""The identification methods. Each module here is found by itself, and names its `METHOD`."""

import pkgutil
import re
from collections.abc import Mapping
from importlib import import_module

from streamid.dsp.montage import Montage
from streamid.errors import InputError
from streamid.scorers.method import Method
from streamid.scorers.recipes import BANDS_HZ, Recipe
from streamid.scorers.settings import ScorerSettings

_DEFAULT = ("band-spectral", "band-spectral-plda")
_FAMILIES = [module.name.replace("_", "-") for module in pkgutil.iter_modules(__path__)]


def _family(name: str) -> type[Method]:
    if name not in _FAMILIES:
        raise ValueError(f"this streamid lacks the method {name!r}")
    kind: type[Method] = import_module(f"{__name__}.{name.replace('-', '_')}").METHOD
    return kind


def method_for(recipe: Recipe, montage: Montage, settings: ScorerSettings | None = None) -> Method:
    """The method that a recipe names, under a model's `settings` or else today's."""
    return _family(recipe.family)(recipe, montage, settings or ScorerSettings())


def named_recipes() -> dict[str, Recipe]:
    """Every name that --method takes, with its recipe."""
    return {name: recipe for family in _FAMILIES for name, recipe in _family(family).names.items()}


def parse(method: str, settings: Mapping[str, object] = {}) -> tuple[Recipe, ...]:
    """The scorers that a method fuses. `settings` apply to all of them, unless None."""
    shared = {name: value for name, value in settings.items() if value is not None}
    known, recipes = named_recipes(), []
    for part in re.split(rf"\+(?!\d|{'|'.join(BANDS_HZ)})", method):
        name, _, options = part.partition(":")
        if name != "default" and name not in known:
            raise InputError(f"There is no method {name!r}; choose default, {', '.join(known)}.")
        own = dict(option.partition("=")[::2] for option in options.split(",") if option)
        recipes += [
            known[n].changed(shared | own) for n in (_DEFAULT if name == "default" else [name])
        ]
    for recipe in recipes:
        if recipe.backend not in (allowed := _family(recipe.family).backends):
            raise InputError(
                f"backend={recipe.backend} does not apply; choose {', '.join(allowed)}."
            )
    return tuple(recipes)
