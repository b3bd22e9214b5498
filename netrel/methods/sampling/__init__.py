"""Monte Carlo estimates from single states, with importance sampling for rare failures."""
