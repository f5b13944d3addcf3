"""Many episodes at once. Stored EnvSpecs name this module as the vector environment's."""

from masr_gym.envs.vector.env import MASkiRentalVectorEnv

__all__ = ["MASkiRentalVectorEnv"]
