"""`pairs`: the availability of the connection between every two nodes."""
