"""What Python does around the compiled interior-point method: its set-up, and the crossover."""
