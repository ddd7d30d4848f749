"""g as the least or the greatest of known elements, such as the margins at all points of a field.

Each run gives every element, so no mode hides behind another. Here they are signed so that g, or
else -g, is the least of them.

rivalry.py     the elements' own surrogate, unless one of g alone explains the runs better
table.py       every element in every run
planes.py      a first look at them all, as planes
shortlist.py   the few hundred that can govern
families.py    which of those share hyperparameters
least.py       the belief about one family
"""
