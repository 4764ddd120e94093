"""Reinsurance, and a book's largest claim.

`terms` holds the treaties, and `programme` works out what each pays. `joint` sends every question
to the cheapest route that can answer it, of which `simulation` is the last.
"""
