"""The five band models, which have a closed form."""
