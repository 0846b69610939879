"""Data and a formula to a validated two-way table. Labels come off here."""
