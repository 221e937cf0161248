"""Plain records and checks on them, which every layer shares. Nothing here imports numba."""
