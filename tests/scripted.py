"""Make a model whose scores a test dictates, under the real calibration and decision rule.

A chunk carries a vector, a template is the mean vector, and a raw score is their dot product. So
`chunk(5, 0, 1)` scores 5, 0 and 1 against the people of `gallery(model)`.
"""

from dataclasses import replace
from functools import cache

import numpy as np

from streamid.dsp.chunks import Chunk, Headset, cut
from streamid.dsp.stats import Stats
from streamid.model.bundle import Model
from streamid.model.gallery import make_gallery, make_template
from streamid.model.rates import RATES
from streamid.model.settings import CalibrationSettings, CohortSettings, DecisionSettings, Settings
from streamid.scorers.base import Scorer
from streamid.training.calibration import blank
from streamid.training.devices import no_check
from tests.helpers import A, changed, sitting

NO_COHORT = CalibrationSettings(cohort=CohortSettings(most_members=0))
DECISION = DecisionSettings(first_share=0.8)


class DotProduct(Scorer):
    def template(self, sittings):
        return {"vector": self.mean([chunk for chunks in sittings for chunk in chunks])}

    def score(self, gallery, probe):
        return gallery["vector"] @ self.mean(probe)

    def rough_score(self, gallery, probe):
        return self.score(gallery, probe)

    @staticmethod
    def mean(chunks):
        sums = sum(chunk.stats.sums for chunk in chunks)
        return sums[1:] / sums[0]


def model(calibration=NO_COHORT, **changes):
    """Return a model whose evidence is the raw score, and whose threshold at rate r is -log r."""
    start = blank(1, no_check(Headset()))
    weights = np.zeros(len(start.weights))
    weights[:2] = 1
    tables = np.broadcast_to(-np.log(RATES), start.tables.shape)
    fitted = replace(start, weights=weights, tables=tables, pairs=1000, settings=calibration)
    made = Model(
        Headset(),
        (),
        replace(fitted, **changes),
        Settings(calibration=calibration, decision=DECISION),
    )
    vars(made).update(scorers=(DotProduct(),), scorer_names=("dot",))
    return made


@cache
def health(seconds=15, working=(1, 1, 1, 1)):
    recording = changed(sitting(A, 60), sitting(A, 60).samples * working)
    return cut(recording, Headset(), [], seconds)[0].health


def chunk(*scores, seconds=15, working=(1, 1, 1, 1), after_break=False):
    stats = Stats(np.array([1.0, *scores]))
    return Chunk(0.0, seconds, health(seconds, working), (stats,), True, after_break)


def gallery(model, people=3, working=(1, 1, 1, 1)):
    """Return a gallery of people named a, b, c and so on."""
    templates = [make_template(model, [[chunk(*row, working=working)]]) for row in np.eye(people)]
    return make_gallery(model, dict(zip("abcdefghijklmnopqrstuvwxyz", templates, strict=False)))
