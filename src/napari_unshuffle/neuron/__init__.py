"""One neuron's model: fit it, predict with it, say how well a stretch continues another."""
