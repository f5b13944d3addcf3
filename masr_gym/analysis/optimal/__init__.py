"""The best policies: by mean, by worst case, and by mean under a cap on the worst case."""
