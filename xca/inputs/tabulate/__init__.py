"""Either form to a two-way table: summed, crossed or stacked."""
