"""The regions and joints of a meshed structure that yield or turn far.

Their strains and stresses are arrays over quadrature points, so that they compile nothing.
"""
