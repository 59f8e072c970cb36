"""Scores strides as they come, and says when the gait has changed."""
