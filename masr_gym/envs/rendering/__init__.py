"""Episodes as text or pictures."""
