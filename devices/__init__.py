"""Frames on the wire, transports, device adapters, files, recordings and the virtual walker."""
