"""Measured modes, from tables, arrays and universal files. Read `read` first.

In a table, `terms` and `headings` say what each column could be, `named` applies the user's own
choice, `choice` settles the rest, and `columns` and `readings` read the numbers.

A universal file is a run of numbered *datasets*, each made of *records* of one or more lines.
"""
