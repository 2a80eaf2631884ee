"""Channels as people store them, and results for them to load. `channels` is the way in, and `results` the way out."""
