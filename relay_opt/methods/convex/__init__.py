"""The methods that are a convex constraint on W = w wᴴ: the constraints, their forms, and their solvers."""
