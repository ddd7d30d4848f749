"""What would change β, from the last surrogate and with no further run. Start at answering.py.

answering.py      the questions, and what an estimate keeps to answer them
tilts.py          surrogates that the runs allow too, from which the bands come
surface.py        points that stand for the limit state
derivatives.py    of β by each input's mean and standard deviation
design_values.py  the design point, and partial factors
fragility.py      Pf given the value of one input
tuning.py         the tuned numbers
"""
