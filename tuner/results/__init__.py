"""What a study returns, its statistics and the wording of its conclusions."""
