"""A solver's input decks, from Jinja templates.

templates     a template, checked and rendered
precedence    refuses what Jinja would group otherwise than a formula
rewriting     changes its syntax tree, so that each number passes through
deck_numbers  which writes numbers as a solver's fields take them
"""
