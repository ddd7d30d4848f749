"""A response as the least of several smooth modes, when no run says which of them governed.

part.py        how well some of the runs fit one mode, with all the others lying below it
search.py      which runs belong together
warping.py     the transform of g under which the modes are flattest
mechanisms.py  the same from signs alone: several ways to collapse
own_shape.py   a tuned process for a mode with runs to spare
"""
