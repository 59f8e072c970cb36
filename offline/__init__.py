"""Files to angles and cycles, the statistics of cycles, and reports.

The names below are public, and load when first used. Everything else is private.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "compare": ["compare_cycles"],
        "elastic.align": ["align"],
        "elastic.difference": ["compare_elastic"],
        "elastic.fit": ["fit_elastic"],
        "elastic.regression": ["predict_trait"],
        "loading": ["load_cycles"],
        "stats.bands": ["confidence_bands"],
        "stats.curves": ["compare_curves"],
        "stats.joints": ["compare_tubes", "length_loss_test"],
        "stats.power": ["cycles_needed"],
        "stats.realign": ["realign"],
        "stats.regions": ["fit_region"],
        "stats.rotations": ["from_angles"],
        "stats.tubes": ["confidence_tube"],
        "study.comparison": ["Options"],
        "tracking": ["track"],
    },
)
