"""Every method by name, and the two that learn a surrogate without being the loop."""
