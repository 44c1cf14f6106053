"""Estimates that replace a claim by a stronger and simpler one. They may give away too much, so they are only tried."""
