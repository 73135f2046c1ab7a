"""The interactive map and the report around it."""
