"""What every other folder builds on: array types, checks of input, small linear algebra, and the
cache of compiled code. Nothing here knows about filters or models.
"""
