"""Files of formats 1 and 2 were made with these numbers, but did not store them.

Never change a value here. A setting that is added later gets the value that keeps these formats'
behaviour, and tests/released holds them to their scores.
"""

from dataclasses import replace

from streamid.model.settings import Settings, from_stored

_FORMAT_2 = {
    "signal": {
        "gaps": {
            "gap_s": 0.025, "break_s": 2.0, "finds_single_samples": True, "least_lost_samples": 0.7,
            "most_jitter_samples": 0.3, "memory_s": 2.0, "step_back_s": 0.5,
        },
        "repair": {
            "enabled": True, "longest_hole_s": 0.15, "context_s": 1.5, "lag_s": 0.016,
            "least_known_share": 0.3, "most_neighbours": 7, "rail_uv": 350.0,
        },
        "verdicts": {
            "stuck_s": 0.04, "wide_swing_share": 0.25, "rail_samples": 3,
            "hum_crossings_per_s": 90.0, "hum_residue": 0.5, "first_fast_bin": 6,
        },
        "health": {
            "least_good_share": 0.3, "steady_log_power": 0.35, "restless_log_power": 1.7,
            "telling_s": 9.5, "even_log_power": 0.6, "frames_per_independent": 2.0,
            "head_burstiness": 6.0, "least_noise_s": 19.0,
        },
    },
    "scorers": {
        "reference_s": 15.0, "steady_share": 0.3, "soft_limit": 2.0, "own_iterations": 20,
        "own_floor": 0.05,
        "bands": {
            "window_s": 1.0, "step_s": 0.27, "blink_bands": (1, 2, 3), "floor_uv2_per_hz": 1e-3,
            "edges_hz": (*range(1, 14), 15, 18, 21, 25, 30, 35, 40, 45), "least_frames": 3,
            "scales": (0.7, 2.0, 1.0, 2.0, 1.5, 2.0, 2.0, 2.0, 2.0), "dense_from": 2**20,
        },
        "plda": {
            "site_share": 0.3, "tail_freedom": 30.0, "length_power": 0.25, "refit_penalty": 2.0,
            "softness": 5.0,
        },
    },
    "calibration": {
        "cohort": {"most_members": 32, "prior_members": 2, "largest_deviation": 2.0},
        "devices": {"log_prior_odds": -5.0, "least_peers": 5, "sure_log_odds": 0.0},
        "shortest_s": 5.0, "longest_s": 60.0, "most_sittings": 5, "slow_chunk_s": 15.0,
        "no_match": -50.0, "shortlist": 256,
    },
    "decision": {
        "attempt_s": 60.0, "first_share": 0.8, "leaders": 10, "surely_not": -4.6,
        "sure_after_s": 30.0, "weak_fmr": 0.1, "weak_lag": 1.0, "other_gain_db": 8.0,
        "lead_odds": 6.0, "hardly_likely": 0.05,
    },
}  # fmt: skip

RECIPE = {"relevance": 16.0}
"""The fields that recipes have gained since."""


def settings(*, conceals: bool) -> Settings:
    """Return the settings of format 2 or, without `conceals`, those of format 1.

    Format 1 filled in no lost packets.
    """
    second = from_stored(Settings, _FORMAT_2)
    gaps = replace(second.signal.gaps, finds_single_samples=conceals)
    repair = replace(second.signal.repair, enabled=conceals)
    return replace(second, signal=replace(second.signal, gaps=gaps, repair=repair))
