"""Lets a model that was written for one value of each parameter meet another value for every particle."""

from mpf_actors.studies.fitting.per_particle.model import Fetch, PerParticleModel

__all__ = ["Fetch", "PerParticleModel"]
