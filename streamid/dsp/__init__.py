"""From samples to frames, quality verdicts and features. Pure array code."""
