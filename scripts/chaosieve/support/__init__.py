"""What every layer shares: errors, limits, progress and wording."""
