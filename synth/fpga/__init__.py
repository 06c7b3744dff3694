"""Bitstreams for ECP5 boards."""
