"""Lie groups: compiled scalar kernels, and the array interface built on them."""
