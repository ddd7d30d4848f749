"""Taking up a campaign again.

resume         the steps, in order
fingerprints   what the journal notes of a model, to tell whether it has changed
described      what it notes of a model for the report
rereading      stored runs under changed patterns, `retry_on` or `failure_on`
first_release  what is different about a campaign of the first release
"""
