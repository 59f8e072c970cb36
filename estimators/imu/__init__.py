"""Joint angles from inertial sensors, alone or beside markers."""
