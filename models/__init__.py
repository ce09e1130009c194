"""The mathematics: arrays in, arrays out. Draws are always the last axis."""
