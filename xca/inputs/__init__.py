"""Any data to a table. `pipeline.py` has the stages in their order."""
