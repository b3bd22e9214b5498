"""`factor`: the reliability as a formula, by the contraction and deletion of links."""
