"""State dependence under any law of the units' effects, by functional differencing."""
