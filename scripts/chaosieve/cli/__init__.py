"""The `chaosieve` command."""
