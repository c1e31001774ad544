"""The ground truth, in mpmath."""
