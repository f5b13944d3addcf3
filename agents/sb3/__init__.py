"""Users' Stable-Baselines3 models, scored as they really play or else refused.

A model is a ``network`` behind the ``stages`` that changed its observations in training. Those are
found from its environment (``live``, ``probes``), from what it stores (``stored``), or from an RL
Zoo run's settings (``zoo``). ``reconcile`` weighs these against what the user says,
and ``acting`` puts the network and its stages together.
"""
