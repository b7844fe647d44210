"""Selectors in which an outer algorithm proposes subsets, and an inner one routes the rest."""
