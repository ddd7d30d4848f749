"""The estimators that sample, and how those that follow lines find the limit state."""
