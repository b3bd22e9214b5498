"""`suggest`: a search among all the places where a device or a link could go."""
