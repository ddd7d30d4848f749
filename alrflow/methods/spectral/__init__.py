"""The parts of SSER, each of which builds on those before it.

box         a part of standard normal space, and the distribution within it
expansion   the polynomial of a box, with its replicates
cliff       the plane beyond which a box's runs collapse, with its replicates
embedding   a box with both, and the surrogate that all of them make
leaves      a terminal domain with its Pf, and the runs that it cannot explain
protocol    what each replaceable strategy must do
strategies  the manual's strategies, and a user's
stopping    the record of a step, and the rules that read it
partition   the runs and the leaves, as they are refined
audit       the runs that try to prove the surrogate wrong before it is believed
"""
