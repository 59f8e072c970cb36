"""One adapter for each kind of device, and the runner that they share."""
