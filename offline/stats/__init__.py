"""Inference on gait curves, as pure functions of arrays."""
