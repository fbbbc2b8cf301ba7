"""Terms, protocols and evidence: the types that every later stage shares, the checker included."""
