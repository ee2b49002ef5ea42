"""What a person reads of a result. Read `summary` first.

The *summary* is the result as plain data. The *page* and the terminal's text are made from it. Each
kind of result has a Jinja2 template for its page, and a module that computes the template's values.
"""
