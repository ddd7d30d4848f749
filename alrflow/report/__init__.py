"""The page of a campaign, for people who do not run the analysis themselves."""
