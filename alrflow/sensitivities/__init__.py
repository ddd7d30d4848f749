"""Which inputs matter over their whole distribution, and how an output is distributed.

quantity   what is studied: an output, a limit state or a formula, and its value in each run
analysis   from finished runs to a `Sensitivity`, by way of
fitting    a surrogate for the bulk of the distribution, and its error there
coverage   where the runs lie, compared with the inputs' probability
draws      samples of the inputs, some of which are drawn again given the others
sobol      the indices, from an expansion's coefficients or from such samples
linear     standardised regression coefficients
screening  the designs and the measures of Morris and Cotter, and of a plain sample
remarks    what must be said about the figures
results    what users hold: its `data`, with its `text` and `plots`

The package is not called `sensitivity`, since importing it would then replace that function.
"""
