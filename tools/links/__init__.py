"""Links for people: `planning.plan_link` works one out, and the rest words it and writes it."""
