"""`report.html`: one file that shows a result with no network."""
