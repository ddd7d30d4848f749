"""Running a method: the loop that keeps slots filled, and what drives it.

api        `alrflow.run`: checks, opens the campaign and a runner, and hands over to
learning   active learning, which plans runs in steps, or to
fanout     any other method, which asks for values of g
bulk       those values for a vectorised model, in pieces that fit into memory
asking     for any other model, the run at each point: from the journal, or new
scheduler  the loop that they all turn: it starts jobs and takes in their reports
time_limit the limit on wall time, and what an estimate says that it has cut short
meter      what has been spent, and how long the rest should take
progress   that as a record, for the terminal and for `alrflow status`
remarks    warnings that need the campaign's history
offline    `Campaign`: the same steps by ask and tell, without a scheduler

screening    `alrflow.screen`: a fixed design through the same loop, in a campaign of its own
what_if      `alrflow what-if`: asks the last surrogate of a campaign, and makes no run
sensitivity  `alrflow.sensitivity`: gathers the runs of results and campaigns, and makes none

runners/   where jobs go
attempts/  what becomes of an attempt that has ended
resuming/  taking up a campaign again
"""
