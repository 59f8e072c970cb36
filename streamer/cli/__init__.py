"""The `gaitstream` command."""
