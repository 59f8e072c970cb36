"""The extended Kalman filter on Lie groups, for any tree of joints."""
