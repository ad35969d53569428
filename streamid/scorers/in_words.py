"""Say in words what a recipe really computes, since a method's name alone can mislead."""

from streamid.scorers.recipes import Recipe

_FEATURES = {
    "pair-psd": "electrode pairs' spectra",
    "log-psd": "log PSDs",
    "psd": "PSDs",
    "welch": "Welch spectra",
}
_BACKENDS = {
    "lda-cosine": "LDA and the cosine",
    "sitting-plda": "a PLDA with terms for the sitting and the site",
    "pair-distance": "a distance for each pair of electrodes",
    "cosine": "the cosine after WCCN and LDA",
    "wccn": "the cosine after WCCN",
    "plda": "PLDA",
    "svm": "a one-against-all SVM",
    "softmax": "a softmax layer",
    "mahalanobis": "the Mahalanobis distance",
}


def in_words(recipe: Recipe) -> str:
    """Return one scorer, as a clause."""
    features = _FEATURES.get(recipe.features, recipe.features)
    frames = f"{features} over {recipe.band} Hz" if "band" in recipe.feature_settings else features
    channels = "pooled over channels" if recipe.pooled else "kept apart by channel"
    mixtures = f"{recipe.mixtures} mixtures"
    if recipe.family == "gmm" and recipe.backend == "none":
        how = "trained on each person alone" if recipe.adapt == "own" else "MAP-adapted from a UBM"
        return f"a GMM ({mixtures}, {how}) of {frames}, {channels}, scored frame by frame"
    embedding = {
        "gmm": f"a supervector of MAP-adapted means ({mixtures}) of {frames}",
        "ivector": f"an i-vector ({mixtures}, rank {recipe.rank}) of {frames}, {channels}",
        "xvector": f"an x-vector of {frames}, {channels}",
        "mean": f"the mean of {frames}",
        "band-spectral": "the band spectra of electrodes and of their pairs",
        "cross-spectral": "the spectra and phases of electrodes and of their pairs",
    }.get(recipe.family, recipe.family)
    scorer = f"{embedding}, compared by {_BACKENDS.get(recipe.backend, recipe.backend)}"
    if recipe.family == "gmm":
        return f"{scorer}; the papers' GMM-UBM is gmm-ubm-pooled, not this"
    return scorer
