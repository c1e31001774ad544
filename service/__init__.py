"""Specs, jobs, the command line, HTTP and reports."""
