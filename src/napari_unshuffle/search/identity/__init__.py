"""Who is who: which spots, over all tracks and frames, are one neuron."""
