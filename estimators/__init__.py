"""Lie groups, body models, calibration, the filter, and the one tracker that joins them.

The names below are public, and load when first used. Everything else is private.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "errors": ["GaitstreamError"],
        "frames": ["ImuFrame", "MarkerFrame", "MarkerSeries"],
        "lie.groups": ["SE3", "SO2", "SO3"],
        "outputs": ["Cycle", "Event", "Notice", "State"],
        "tracker": ["Tracker"],
    },
)
