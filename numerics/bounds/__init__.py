"""Proved upper bounds on the errors. docs/proofs.md has the argument."""
