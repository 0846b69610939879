"""How large an association is: odds ratios, and the errors of the parameters of a model."""
