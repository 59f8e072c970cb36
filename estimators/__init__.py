"""Lie groups, body models, calibration, the filter, and the one tracker that joins them."""
