"""The exact methods for flow networks: series-parallel aggregation, and tables of least cuts."""
