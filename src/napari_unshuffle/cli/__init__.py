"""The `unshuffle` command."""
