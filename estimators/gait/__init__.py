"""Foot strikes, toe-offs and cycles from a stream of states."""
