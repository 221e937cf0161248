"""What is meshed, and how finely."""
