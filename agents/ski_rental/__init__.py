"""The first game's part of a training run: its plan, learners, validator and report."""
