"""From market prices and totals to the model's inputs."""
