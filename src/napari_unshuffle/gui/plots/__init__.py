"""The evidence, in the bottom dock."""
