"""Survey lines: geometry, noise, crossovers, levelling and smoothing."""
