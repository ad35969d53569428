"""From MNE to scikit-learn, a cell at a time. Put your own `mne.io.Raw` objects in `sittings`."""

# %% Two sittings each of four wearers. These are simulated, so the result is no accuracy figure.
import mne
import numpy as np
from sklearn.linear_model import LogisticRegression

import streamid


def simulated_raw(wearer: str) -> mne.io.RawArray:
    signal = streamid.Simulator.sitting(wearer, seconds=60)
    info = mne.create_info(list(signal.channels), signal.rate, "eeg")
    return mne.io.RawArray(1e-6 * signal.data.T, info, verbose=False)


sittings = {name: [simulated_raw(name), simulated_raw(name)] for name in streamid.Simulator.wearers}


# %% One embedding per 15 s chunk.
def embedded(sitting: int) -> tuple[np.ndarray, np.ndarray]:
    each = [streamid.embed(raws[sitting]) for raws in sittings.values()]
    return np.concatenate(each), np.repeat(list(sittings), list(map(len, each)))


# %% Train on one sitting and test on the other: chunks of one sitting share its errors.
classifier = LogisticRegression().fit(*embedded(0))
print(f"Accuracy on the second sitting: {classifier.score(*embedded(1)):.0%}")
