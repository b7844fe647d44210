"""Slotting and sourcing. Both put *items* into the entries of a stock, which are the *groups*.

An item is a SKU, which many lists want, or some pieces of one line. A list's tour goes to the stops
of its items' groups, and the cost is the total length of the tours.
"""
