"""Frequency-domain solvers that share nothing with FDTD. SI units, radians and exp(+jωt), as in Floquet."""
