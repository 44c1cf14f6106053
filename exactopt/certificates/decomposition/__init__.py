"""Proofs that bound a sum part by part: for chains, convex terms and logarithms."""
