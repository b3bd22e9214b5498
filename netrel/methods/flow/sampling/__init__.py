"""Importance sampling of the losses under a load curve, for networks that have no exact method."""
