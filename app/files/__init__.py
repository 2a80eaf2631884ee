"""Channels as people store them. `channels.read_channels` is the way in."""
