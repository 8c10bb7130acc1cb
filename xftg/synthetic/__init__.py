"""Survey patterns, noise and test geologies, for trying methods where the answer is known."""

from xftg.synthetic.noise import add_noise, slow_noise
from xftg.synthetic.patterns import grid, profile, survey

__all__ = ["add_noise", "grid", "profile", "slow_noise", "survey"]
