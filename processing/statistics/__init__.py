"""Array-level statistics that every fit shares: the solver, intervals, held-out blocks and shadowing."""
