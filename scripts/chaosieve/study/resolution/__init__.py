"""The steps from a study file's keys to a `Study`. Start at `resolve.py`, which calls the others.

Each step either fills in what the user left open or refuses the study with one message. In all of
them `source` is the study file's name, with which such a message begins.
"""
