"""Equivalent layers: fitting, prediction and gridding."""
