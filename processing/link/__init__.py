"""Link budgets: reading a link, its site, its model, its budget, its chance and what it would take."""
