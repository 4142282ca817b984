"""Repair scheduling for a fleet of multi-component facilities (Feng et al. 2023)."""
