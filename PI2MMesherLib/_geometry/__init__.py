"""Points, exact predicates and the measures of elements."""
