"""One running episode, under each kind of control.

These are mostly plain Python, because NumPy is slow on single numbers and Numba is slow to import.
"""
