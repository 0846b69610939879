"""Scenes rendered by matplotlib."""
