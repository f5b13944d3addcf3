"""The speed benchmark behind ``masr bench``."""
