"""How often the estimators' intervals hold the truth, on seeded networks of many families."""
