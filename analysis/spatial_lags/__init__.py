"""Spatial ARIMA models whose lag k is the k-th nearest neighbour only (Faucheux)."""
