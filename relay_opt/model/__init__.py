"""The parts of a `Network`: its sources and receivers, the limits on its relays, and what weights do in it."""
