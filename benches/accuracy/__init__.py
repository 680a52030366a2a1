"""This file lets mypy tell the `run` here from that of the peers."""
