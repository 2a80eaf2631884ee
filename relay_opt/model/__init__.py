"""The signal model as typed values: `System` and its hops, how they are read from a user's fields, and the SINR."""
