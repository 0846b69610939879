"""What a map is made of, in plain coordinates that any renderer can draw."""
