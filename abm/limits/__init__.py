"""Whether a run can end, and fit in memory, judged before it begins."""
