"""The pictures other than the map."""
