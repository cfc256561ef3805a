"""Simulated EMG with its ground truth."""
