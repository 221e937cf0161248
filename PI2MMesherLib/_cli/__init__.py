"""The `pi2m` command."""
