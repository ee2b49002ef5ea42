"""Where the sensors of a test are on its model. Read `place` first.

A *map* is a table that gives each sensor a node or a point, and a direction. A *listing* is the
nodes as one part of a file gives them; `nodes` chooses the reader and joins the listings.
"""
