"""One training run for any game: checkpoints, resuming, seeds in parallel, the learning curve.

A game subclasses ``plan.Plan``, which gives the run a learner, a validator and a way to save.
"""
