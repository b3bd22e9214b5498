"""`adequacy`: how often, and by how much, a demand that follows a load curve is not met."""
