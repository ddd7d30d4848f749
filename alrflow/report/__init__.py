"""The page of a campaign, for people who sign for an analysis and do not run it themselves.

page           puts the sections together, in templates/report.html
facts          what several sections need of a campaign, worked out once
margins        g of stored runs, by the journal's own conditions
seal           the checksum that ends the file

Each of these gives the content of the section in the template of its name:

summary        the answer, and whether it has converged
decision       the verdict, the design, and what would change β
estimates      the plots; with `run_plot`, which needs the conditions
design_points  each beside the run nearest to it
checks         what was done before stopping
omissions      what the interval leaves out
model          what made the runs, and how they were read
runs           their table
"""
