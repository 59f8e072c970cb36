"""Stance-like curves with known sizes and known warps."""

import numpy as np

T = np.linspace(0, 1, 101)


def stance(t, first=1.0, second=1.0):
    """(3, points): vertical, fore-aft and side-to-side force of a walking stance."""
    vertical = 0.55 * np.sin(np.pi * t) ** 2 + np.sin(np.pi * t) * (
        1.3 * first * np.exp(-(((t - 0.2) / 0.15) ** 2)) + 1.3 * second * np.exp(-(((t - 0.8) / 0.15) ** 2))
    )
    fore_aft = -0.17 * np.sin(2 * np.pi * t) - 0.07 * np.sin(4 * np.pi * t)
    return np.array([vertical, fore_aft, 0.04 * np.sin(np.pi * t) + 0.02 * np.sin(3 * np.pi * t)])


def warp(shift, squeeze=0.0, t=T):
    return t + shift * np.sin(np.pi * t) + squeeze * np.sin(2 * np.pi * t)


def stances(rng, count, *, later=0.0, higher=0.0, timing_sd=0.02, size_sd=0.05):
    """(count, 3, 101) curves whose events come `later`, and whose first peak is `higher`, than usual."""
    draws = rng.normal(size=(count, 4)) * [timing_sd, timing_sd / 2, size_sd, size_sd]
    return np.array([stance(warp(a - later, b), 1 + c + higher, 1 + d) for a, b, c, d in draws])
