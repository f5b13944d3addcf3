"""The environments: ``single``, then ``vector``, ``multi_agent`` and ``rendering``."""
