"""Hardy norms of the Galerkin system, and the bases that they rank."""
