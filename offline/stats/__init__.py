"""Inference on gait curves: pure functions of arrays, and the studies that apply them to cycle tables."""
