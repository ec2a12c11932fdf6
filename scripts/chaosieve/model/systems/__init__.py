"""Linear systems, their dependence on parameters, and their structure."""
