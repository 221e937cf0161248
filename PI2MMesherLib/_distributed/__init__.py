"""One mesh shared among the ranks of MPI: a scheduler around the same kernel, rules and improver."""
