"""Scenes rendered by Plotly, for a notebook or a browser."""
