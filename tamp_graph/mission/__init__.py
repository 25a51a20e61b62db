"""Missions: their grammar and syntax tree."""
