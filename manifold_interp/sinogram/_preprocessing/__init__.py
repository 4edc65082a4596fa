"""From a detector's raw counts to line integrals without gaps."""
