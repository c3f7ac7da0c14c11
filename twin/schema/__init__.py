"""Events, decisions and reports: the types that the outside sees."""
