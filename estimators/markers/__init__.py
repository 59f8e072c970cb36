"""Optical markers: recognising a set, calibrating a body from it, and tracking it."""
