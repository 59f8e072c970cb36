"""Finds the sensor that has turned on its segment, and by how much."""
