"""The game itself: rules, optima, observations, distributions and the policy protocol."""
