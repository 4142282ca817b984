"""Researchers' own two-stage models."""
