"""Frames on the wire, transports, device adapters, files, recordings and the virtual walker.

The names below are public, and load when first used. Everything else is private.
"""

import lazy_loader

__getattr__, __dir__, __all__ = lazy_loader.attach(
    __name__,
    submod_attrs={
        "adapters.feed": ["Feed"],
        "adapters.packets": ["BadPacket"],
        "adapters.runner": ["run_device"],
        "files.angles": ["read_angles"],
        "files.cycle_table": ["CycleTable"],
        "files.cycles": ["write_cycles"],
        "files.imu": ["read_imus"],
        "files.markers": ["read_markers"],
        "setup": ["read_setup"],
        "walker.sensors": ["Cameras", "Imus"],
        "walker.walk": ["GaitChange", "Walk"],
    },
)
