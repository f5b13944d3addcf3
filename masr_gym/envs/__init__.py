"""The environments: single, vector and PettingZoo, and what they share."""
