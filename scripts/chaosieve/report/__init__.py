"""The report, the summary and the check of the paper's claims."""
