"""`report`: one HTML page with a study's findings, its map and its tables."""
