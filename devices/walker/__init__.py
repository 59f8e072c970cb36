"""A virtual walker: known motion, and the cameras and IMUs that watch it."""
