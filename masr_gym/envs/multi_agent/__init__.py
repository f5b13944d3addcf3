"""The PettingZoo environment, and joint actions from a group policy."""
