"""A farm's fast logs, turned into each turbine's gap from a healthy twin in the same wind."""
