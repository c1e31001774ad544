"""Cubes, the catalogue of jobs, and queries."""
