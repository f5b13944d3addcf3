"""The worst case of a given policy."""
