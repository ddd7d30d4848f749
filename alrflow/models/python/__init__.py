"""Models that are Python functions.

function   the public `Function`, and its recipe
user_code  a function as the user gave it, to be fingerprinted and packed
sources    loading its files, and taking them to a worker
identity   what makes it the same function as before
calling    calling it, in whichever process
in_driver  the simulator that calls it in the driver
isolated   the simulator that has child processes call it
child      such a process
messages   what those two say to each other
receipts   outcomes, written where they happen
files/     keeping the files of its runs apart
"""
