"""The protocols between a law and an engine, and the events that are asked about.

A `Joint` describes a law, by a `Cgf`, a `Term` or a table. An engine turns that into a
`Margin`, whose `Cut`s are tails, and each tail gives a `Measure`, which takes means.
"""
