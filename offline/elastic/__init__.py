"""Elastic shape analysis: alignment, modes of variation and prediction of traits."""
