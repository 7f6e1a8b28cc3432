"""Measurements, with targets stated as ratios to a peer in the same run."""
