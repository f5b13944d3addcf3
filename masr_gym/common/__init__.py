"""Checks, compiling, progress and array types. Nothing here knows a game."""
