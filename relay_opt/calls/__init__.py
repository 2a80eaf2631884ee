"""The public calls that design weights. Start at `pipeline`: the others are built on it."""
