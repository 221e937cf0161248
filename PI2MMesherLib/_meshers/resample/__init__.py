"""The mode that follows surfaces within a tolerance, by the rules for images."""
