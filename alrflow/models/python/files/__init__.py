"""Keeping the files of a Python model's runs apart from each other, and from the user's.

workspace  a private image of the working folder
file_use   the files that a run opens from Python
reach      those that it changes through the image's links, from C or another program
"""
