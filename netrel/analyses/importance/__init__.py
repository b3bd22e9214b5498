"""`importance`: which elements matter most to a criterion."""
