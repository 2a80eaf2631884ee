"""The rules for single fields: how each may be written, and the limits on its value."""
