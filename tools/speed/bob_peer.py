"""Time one total-variability iteration of bob.learn.em, for benchmark.py. It has its own venv."""

import sys
import time

if len(sys.argv) != 3:
    print(__doc__)
    sys.exit()

import numpy as np
from bob.learn.em import GMMMachine, GMMStats, IVectorMachine
from bob.learn.em.ivector import e_step, m_step
from threadpoolctl import threadpool_limits

given = np.load(sys.argv[1])
components, dimensions, rank = given["matrix"].shape
background = GMMMachine(components)
background.means = np.zeros((components, dimensions))
background.variances = np.ones((components, dimensions))
chunks = []
for joined in given["joined"]:
    chunks.append(stats := GMMStats(components, dimensions))
    stats.n, stats.sum_px = joined[:, 0], joined[:, 1:]

times = []
for threads in (1, 1, None, None):  # whichever suits it better
    machine = IVectorMachine(background, rank, update_sigma=False)
    machine.dim_c, machine.dim_d = components, dimensions
    machine.T, machine.sigma = given["matrix"].astype(float), background.variances
    with threadpool_limits(threads):
        started = time.perf_counter()
        m_step(machine, e_step(machine, chunks))
        times.append(time.perf_counter() - started)
np.savez(sys.argv[2], matrix=machine.T, seconds=min(times))
