"""The exact method and the bounds for routes that must be short."""
